// The FAT driver's process: main.js IMAGE ro|rw UID GID UMASK FUSE_FD. See command.ts.
import { openSync, read, writevSync } from "node:fs";
import { promisify } from "node:util";
import { errorCode, errorMessage } from "../../errors.js";
import { openFat } from "./fatfs.js";
import { MAX_REQUEST_BYTES, requestHandler } from "./requests.js";
import { Tree } from "./tree.js";

/** The request was withdrawn, which is no fault. */
const WITHDRAWN: readonly unknown[] = ["ENOENT", "EINTR", "EAGAIN"];
const UNMOUNTED: readonly unknown[] = ["ENODEV", "ECONNABORTED"];

async function serve(image: string, readOnly: boolean, numbers: number[]): Promise<void> {
  const [uid = 0, gid = 0, umask = 0o077, fuse = -1] = numbers;
  let writeFailed = false;
  const fat = await openFat(openSync(image, readOnly ? "r" : "r+"), () => {
    writeFailed = true;
  });
  const tree = new Tree(fat, readOnly);
  const handle = requestHandler(tree, fat, { uid, gid, umask });
  process.once("SIGTERM", () => {
    try {
      tree.close();
    } finally {
      // An ordinary exit would wait for the thread that is reading the next request.
      process.kill(process.pid, "SIGKILL");
    }
  });

  const nextRequest = promisify(read);
  const buffer = Buffer.alloc(MAX_REQUEST_BYTES);
  for (;;) {
    try {
      const { bytesRead } = await nextRequest(fuse, buffer, 0, buffer.length, null);
      const reply = handle(buffer.subarray(0, bytesRead));
      if (reply.length > 0) writevSync(fuse, reply);
    } catch (error) {
      if (UNMOUNTED.includes(errorCode(error))) return tree.close();
      if (!WITHDRAWN.includes(errorCode(error))) throw error;
    }
    if (writeFailed) tree.turnReadOnly();
    writeFailed = false;
  }
}

const [image = "", access, ...numbers] = process.argv.slice(2);
await serve(image, access === "ro", numbers.map(Number)).catch((error: unknown) => {
  process.stderr.write(`${errorMessage(error)}\n`);
  process.exitCode = 1;
});
