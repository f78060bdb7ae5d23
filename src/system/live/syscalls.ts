// The system calls that the live converter needs and Node lacks, through the addon.
import { constants } from "node:os";
import { getSystemErrorName } from "node:util";
import { RefusedError, TrackzeroError } from "../../errors.js";
import type { Addon } from "../../host/addon.js";
import { fetchSwappedPages, hasCodeReserve } from "./own-pages.js";
import { prepareLivePrograms } from "./programs.js";

let loaded: Addon | undefined;

function addon(): Addon {
  if (process.arch !== "x64") {
    throw new RefusedError(
      `Converting a running system needs Node for x86-64, and this one is for ${process.arch}.`,
      "Convert the disk from another system, while nothing on it is mounted.",
    );
  }
  loaded ??= prepareLivePrograms();
  return loaded;
}

/** `what` completes "Cannot ...". The error carries the system's code. */
function check(what: string, errno: number): void {
  if (errno === 0) return;
  const code = getSystemErrorName(-errno);
  throw Object.assign(new TrackzeroError(`Cannot ${what}: ${code}.`), { code });
}

/** `request` is a struct dm_ioctl with its data, and becomes the answer. */
export function deviceMapperIoctl(what: string, fd: number, command: number, request: Uint8Array): void {
  check(what, addon().deviceMapper(fd, command, request));
}

/**
 * Fetches every page of this process, present and future, and keeps them out of swap space and core dumps.
 * It must have been started by guest/live/launcher.asm.
 */
export function lockMemory(): void {
  if (!addon().hasLauncherFilter()) {
    throw new TrackzeroError("Cannot lock the converter in memory: that takes a kernel with seccomp filters.");
  }
  if (hasCodeReserve()) {
    // Fetching the reserve would take all of a small machine's RAM, and the OOM killer spares this process.
    check("lock the converter in memory", addon().lockUsedMemory());
    fetchSwappedPages();
  } else {
    check("lock the converter in memory", addon().lockAllMemory());
  }
  check("forbid core dumps", addon().forbidCoreDumps());
}

/** Keeps some bytes out of swap space, in a process that cannot lock all of its memory. */
export function lockBytes(bytes: Uint8Array): void {
  check("lock a key in memory", addon().lock(bytes));
}

/** Whether the kernel finds memory for this process without waiting for I/O. */
export function isIoFlusher(): boolean {
  return addon().isIoFlusher();
}

/** False if another process holds the lock. It lasts until the descriptor is closed. */
export function tryLock(fd: number): boolean {
  return addon().lockFile(fd) !== constants.errno.EWOULDBLOCK;
}

/** Unlike a tmpfs, a ramfs is never swapped out. */
export function mountRamfs(folder: string): void {
  check(`mount a ramfs on ${folder}`, addon().mountRamfs(folder));
}

/** Takes away what is mounted on a folder, if anything is. Its open files stay usable. */
export function detachMount(folder: string): void {
  addon().detachMount(folder);
}
