// The error numbers with which the FAT driver answers.
import { constants } from "node:os";
import { errorCode } from "../../errors.js";
import { FatRefusal } from "../../volume/fat/errors.js";

export type ErrnoName = keyof typeof constants.errno;

class RequestError extends Error {
  readonly errno: ErrnoName;

  constructor(errno: ErrnoName) {
    super(errno);
    this.errno = errno;
  }
}

/** Ends a file system request with this error. */
export function fail(errno: ErrnoName): never {
  throw new RequestError(errno);
}

/** What the image's errors mean to a program. Hidden-volume protection refuses a write with EPERM. */
const BY_IMAGE_ERROR: Readonly<Record<string, ErrnoName>> = { EPERM: "EROFS", ENOSPC: "ENOSPC", EDQUOT: "EDQUOT" };

export function errnoOf(error: unknown): number {
  if (error instanceof RequestError || error instanceof FatRefusal) return constants.errno[error.errno];
  return constants.errno[BY_IMAGE_ERROR[errorCode(error) ?? ""] ?? "EIO"];
}
