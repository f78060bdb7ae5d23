// Windows and macOS lock a file as it is opened. Node passes these flags on, but has no names for them.
import type { Platform } from "./platform.js";

export type LockMode = "exclusive" | "shared";

export interface OpenLock {
  /** To be added to the flags of open(), along with O_NONBLOCK. */
  readonly flags: Readonly<Record<LockMode, number>>;
  /** The error's code when somebody else has the lock. */
  readonly takenCode: string;
  /** While it is held, not even its holder can open the file again or rename another over it. */
  readonly mandatory: boolean;
}

const OPEN_LOCKS: Partial<Record<Platform, OpenLock>> = {
  // libuv's UV_FS_O_EXLOCK shares the file with nobody. So any open handle keeps a writer out, and is a shared lock.
  win32: { flags: { exclusive: 0x1000_0000, shared: 0 }, takenCode: "EBUSY", mandatory: true },
  // O_EXLOCK and O_SHLOCK, which take the lock of flock(2).
  darwin: { flags: { exclusive: 0x20, shared: 0x10 }, takenCode: "EAGAIN", mandatory: false },
};

/** Undefined on Linux, where a file is locked after it has been opened. */
export function openLockOf(platform: Platform = process.platform): OpenLock | undefined {
  return OPEN_LOCKS[platform];
}
