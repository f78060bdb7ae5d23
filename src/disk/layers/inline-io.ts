// Speeds up a file's small reads and writes by making them synchronously while the page cache answers them.
import { readSync, writeSync } from "node:fs";
import { KIB } from "../../sizes.js";
import { type BlockDevice, checkRange } from "../block-device.js";

const MAX_INLINE_BYTES = 16 * KIB;
/** The page cache answers well within this, and no disk does. */
const SLOW_MS = 0.04;
const MIN_RESPITE = 4;
const MAX_RESPITE = 4096;

type Transfer = BlockDevice["read"];
type SyncTransfer = (fd: number, bytes: Uint8Array, start: number, length: number, position: number) => number;

function adaptive(sizeBytes: number, fd: () => number | undefined, inline: SyncTransfer, queued: Transfer): Transfer {
  // After a slow request, this many go to the threads. It doubles while they stay slow.
  let respite = MIN_RESPITE;
  let toQueue = 0;

  function tryInline(file: number, bytes: Uint8Array, offsetBytes: number): boolean {
    const startMs = performance.now();
    try {
      checkRange(sizeBytes, offsetBytes, bytes.length);
      return inline(file, bytes, 0, bytes.length, offsetBytes) === bytes.length;
    } catch {
      // The ordinary way meets the error again, and reports it.
      return false;
    } finally {
      const slow = performance.now() - startMs > SLOW_MS;
      toQueue = slow ? respite : 0;
      respite = slow ? Math.min(2 * respite, MAX_RESPITE) : Math.max(respite >> 1, MIN_RESPITE);
    }
  }

  return (bytes, offsetBytes) => {
    const file = fd();
    const eligible = file !== undefined && bytes.length <= MAX_INLINE_BYTES && --toQueue < 0;
    return eligible && tryInline(file, bytes, offsetBytes) ? Promise.resolve() : queued(bytes, offsetBytes);
  };
}

/**
 * Makes small reads and writes of a buffered file on this thread, for as long as the page cache answers them: handing
 * one to another thread costs several times as much as making it. Once they reach the disk, they overlap again.
 */
export function withInlineTransfers<D extends BlockDevice & { readonly fd: number }>(file: D): D {
  let open = true;
  const fd = (): number | undefined => (open ? file.fd : undefined);
  return {
    ...file,
    read: adaptive(file.sizeBytes, fd, readSync, file.read),
    write: adaptive(file.sizeBytes, fd, writeSync, file.write),
    close() {
      open = false;
      return file.close();
    },
  };
}
