// The thread behind xts-pool.ts. It answers each request with one message, in order; an error ends it.
import { parentPort, workerData } from "node:worker_threads";
import { createXts } from "./xts.js";
import type { XtsRequest, XtsSetup } from "./xts-pool.js";

const { name, keyMaterial } = workerData as XtsSetup;
const cipher = createXts(name, keyMaterial);

parentPort?.on("message", (request: XtsRequest) => {
  if (request === "close") {
    cipher.wipe();
    parentPort?.close();
    return;
  }
  cipher[request.direction](request.data, request.firstUnit);
  parentPort?.postMessage(undefined);
});
