// What can go wrong in a FAT file system. Commands print the message, and the FUSE driver passes on the errno.
import { RefusedError, TrackzeroError } from "../../errors.js";

export type RefusalErrno =
  "EEXIST" | "EFBIG" | "EINVAL" | "EISDIR" | "ENAMETOOLONG" | "ENOENT" | "ENOSPC" | "ENOTDIR" | "ENOTEMPTY" | "EROFS";

/** A change that was not made. */
export class FatRefusal extends RefusedError {
  readonly errno: RefusalErrno;

  constructor(errno: RefusalErrno, reason: string, remedy = "Choose another name.") {
    super(reason, remedy);
    this.errno = errno;
  }
}

export class FatDamage extends TrackzeroError {}

export function damaged(cause: string): FatDamage {
  return new FatDamage(`The volume's FAT file system is damaged: ${cause}. Check it with fsck.fat.`);
}

/** For `catch`: damage gives undefined, and a failure of the device stays an error. */
export function ignoreDamage(error: unknown): undefined {
  if (error instanceof FatDamage) return undefined;
  throw error;
}
