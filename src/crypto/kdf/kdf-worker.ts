// The thread behind kdf-pool.ts. It answers each job with one message; an error ends it.
import { parentPort } from "node:worker_threads";
import { derivePbkdf2Block } from "./hash.js";
import type { KdfMessage } from "./kdf-pool.js";

parentPort?.on("message", async ({ job, output, stop }: KdfMessage) => {
  const stopped = (): boolean => Atomics.load(stop, 0) !== 0;
  if ("hash" in job) derivePbkdf2Block(job, output, stopped);
  else (await import("./argon2.js")).deriveArgon2id(job, output, stopped);
  parentPort?.postMessage(undefined);
});
