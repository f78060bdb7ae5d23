// The FAT driver's process: main.js MOUNT SETTINGS, both in JSON. See command.ts.
import { read, writeSync, writevSync } from "node:fs";
import { promisify } from "node:util";
import { errorCode, errorMessage } from "../../errors.js";
import { type FatFileSystem, openFileSystem } from "../../volume/fat/filesystem.js";
import { type FuseMount, fuseMounter } from "./fuse-mount.js";
import { openImage } from "./image.js";
import type { DriverSettings } from "./options.js";
import { MAX_REQUEST_BYTES, requestHandler } from "./requests.js";

/** The request was withdrawn, which is no fault. */
const WITHDRAWN: readonly unknown[] = ["ENOENT", "EINTR", "EAGAIN"];
const UNMOUNTED: readonly unknown[] = ["ENODEV", "ECONNABORTED"];
/** Changes are made durable after a pause of one to two ticks, and under steady load at this many. */
const TICK_MS = 1000;
const MAX_BUSY_TICKS = 30;

function complain(error: unknown): void {
  writeSync(2, `${errorMessage(error)}\n`);
  process.exitCode = 1;
}

async function serve(fs: FatFileSystem, settings: DriverSettings, fuse: number): Promise<void> {
  const handle = requestHandler(fs, settings);
  let complained = false;
  let queue: Promise<unknown> = Promise.resolve();

  /** The file system takes one call at a time. A write that fails is reported at once, whoever made it. */
  function inTurn<T>(work: () => Promise<T>): Promise<T> {
    const done = queue.then(work).finally(() => {
      if (!fs.failure || complained) return;
      complained = true;
      complain(`${errorMessage(fs.failure)} The latest changes are lost, and the file system is read-only.`);
    });
    queue = done.catch(() => undefined);
    return done;
  }
  const inBackground = (work: () => Promise<void>): Promise<void> =>
    inTurn(work).catch((error: unknown) => (error === fs.failure ? undefined : complain(error)));

  let [isBusy, busyTicks] = [false, 0];
  setInterval(() => {
    busyTicks = isBusy ? (busyTicks + 1) % MAX_BUSY_TICKS : 0;
    isBusy = false;
    if (busyTicks === 0) inBackground(() => fs.settle());
  }, TICK_MS).unref();
  // An ordinary exit would wait for the thread that is reading the next request.
  process.once("SIGTERM", () => inBackground(() => fs.close()).finally(() => process.kill(process.pid, "SIGKILL")));

  const nextRequest = promisify(read);
  const buffer = Buffer.alloc(MAX_REQUEST_BYTES);
  for (;;) {
    try {
      const { bytesRead } = await nextRequest(fuse, buffer, 0, buffer.length, null);
      isBusy = true;
      const reply = await inTurn(() => handle(buffer.subarray(0, bytesRead)));
      if (reply.length > 0) writevSync(fuse, reply);
    } catch (error) {
      if (WITHDRAWN.includes(errorCode(error))) continue;
      if (!UNMOUNTED.includes(errorCode(error))) complain(error);
      return inBackground(() => fs.close());
    }
  }
}

try {
  const mount: FuseMount = JSON.parse(process.argv[2] ?? "");
  const settings: DriverSettings = JSON.parse(process.argv[3] ?? "");
  const fuse = fuseMounter()(mount);
  await serve(await openFileSystem(await openImage(mount.source, !settings.readOnly), settings), settings, fuse);
} catch (error) {
  complain(error);
}
