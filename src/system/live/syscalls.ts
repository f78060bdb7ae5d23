// The system calls that Node lacks, through the addon of guest/live/syscall.asm. The numbers are those of x86-64.
import { constants } from "node:os";
import { getSystemErrorName } from "node:util";
import { RefusedError, TrackzeroError } from "../../errors.js";
import { type Addon, openAddon } from "../../host/nasm-addon.js";
import { addonPath } from "./programs.js";

type Argument = number | Uint8Array;

const NUMBERS = {
  ioctl: 16,
  madvise: 28,
  flock: 73,
  mlock: 149,
  mlockall: 151,
  prctl: 157,
  mount: 165,
  umount2: 166,
} as const;
const MCL_CURRENT_FUTURE = 1 | 2;
const MADV_DONTNEED = 4;
const PR = { setDumpable: 4, getIoFlusher: 58 } as const;
const LOCK_EX_NB = 2 | 4;
const MS_NOSUID_NODEV = 2 | 4;
const MNT_DETACH = 2;

let addon: Addon | undefined;

function loadAddon(): Addon {
  if (process.arch !== "x64") {
    throw new RefusedError(
      `Converting a running system needs Node for x86-64, and this one is for ${process.arch}.`,
      "Convert the disk from another system, while nothing on it is mounted.",
    );
  }
  return openAddon(addonPath());
}

function attempt(name: keyof typeof NUMBERS, ...args: Argument[]): number {
  addon ??= loadAddon();
  return addon(NUMBERS[name], ...args);
}

/** `what` completes "Cannot ...". The error carries the system's code. */
function call(what: string, name: keyof typeof NUMBERS, ...args: Argument[]): void {
  const result = attempt(name, ...args);
  if (result >= 0) return;
  const code = getSystemErrorName(result);
  throw Object.assign(new TrackzeroError(`Cannot ${what}: ${code}.`), { code });
}

const cString = (text: string): Buffer => Buffer.from(`${text}\0`);

export function ioctl(what: string, fd: number, request: number, data: Uint8Array): void {
  call(what, "ioctl", fd, request, data);
}

/**
 * Fetches every page of this process, present and future, and keeps them out of swap space and core dumps.
 * It must have been started by guest/live/launcher.asm.
 */
export function lockMemory(): void {
  // The kernel would reject this address, so only the launcher's filter lets the call succeed.
  if (attempt("madvise", 1, 0, MADV_DONTNEED) !== 0) {
    throw new TrackzeroError("Cannot lock the converter in memory: that takes a kernel with seccomp filters.");
  }
  call("lock the converter in memory", "mlockall", MCL_CURRENT_FUTURE);
  call("forbid core dumps", "prctl", PR.setDumpable, 0);
}

/** Keeps some bytes out of swap space, in a process that cannot lock all of its memory. */
export function lockBytes(bytes: Uint8Array): void {
  call("lock a key in memory", "mlock", bytes, bytes.length);
}

/** Whether the kernel finds memory for this process without waiting for I/O. */
export function isIoFlusher(): boolean {
  return attempt("prctl", PR.getIoFlusher) === 1;
}

/** False if another process holds the lock. It lasts until the descriptor is closed. */
export function tryLock(fd: number): boolean {
  return attempt("flock", fd, LOCK_EX_NB) !== -constants.errno.EWOULDBLOCK;
}

/** Unlike a tmpfs, a ramfs is never swapped out. */
export function mountRamfs(folder: string): void {
  const [type, options] = [cString("ramfs"), cString("mode=0700")];
  call(`mount a ramfs on ${folder}`, "mount", type, cString(folder), type, MS_NOSUID_NODEV, options);
}

/** Takes away what is mounted on a folder, if anything is. Its open files stay usable. */
export function detachMount(folder: string): void {
  attempt("umount2", cString(folder), MNT_DETACH);
}
