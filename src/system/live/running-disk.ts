// Becoming the one writer of the disk that the system runs from.
import { mkdir, open } from "node:fs/promises";
import { dirname } from "node:path";
import { type FileDevice, openFileDevice } from "../../disk/file-device.js";
import { type WriteWatch, watchingWrites } from "../../disk/write-watch.js";
import { RefusedError } from "../../errors.js";
import { using } from "../../host/using.js";
import { LOCK_FILE, RUN_FOLDER } from "./paths.js";
import { tryLock } from "./syscalls.js";

export function requireRoot(path: string): void {
  if (process.getuid?.() !== 0) {
    throw new RefusedError(`This system runs from ${path}, and only root may work on that.`, "Try again with sudo.");
  }
}

export function secondConverterRefusal(path: string): RefusedError {
  return new RefusedError(
    `${path} is in use: another trackzero process is converting or changing it.`,
    `Let it finish, or pause it: trackzero system pause ${path}`,
  );
}

export function unrecoveredZoneRefusal(): RefusedError {
  return new RefusedError("An interrupted conversion has not been recovered by the loader.", "Restart the machine.");
}

/** Runs `work` as the only trackzero process that may change the disk. Its writes go through `watch`. */
export async function withRunningDiskLock<T>(path: string, work: (watch: WriteWatch) => Promise<T>): Promise<T> {
  await mkdir(dirname(RUN_FOLDER), { recursive: true, mode: 0o700 });
  await mkdir(RUN_FOLDER, { recursive: true, mode: 0o700 });
  return using(open(LOCK_FILE, "a"), (lock) => {
    if (!tryLock(lock.fd)) throw secondConverterRefusal(path);
    return watchingWrites(work);
  });
}

/** The page cache of a whole disk does not see what is written through its partitions, so it is bypassed. */
export function openRunningDisk(path: string): Promise<FileDevice> {
  return openFileDevice(path, { writable: true, direct: true });
}
