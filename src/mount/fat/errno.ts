import { constants } from "node:os";
import { errorCode } from "../../errors.js";

export type ErrnoName = keyof typeof constants.errno;

/** Ends a file system request with this error. */
export function fail(code: ErrnoName): never {
  throw Object.assign(new Error(code), { code });
}

export function errnoOf(error: unknown): number {
  return constants.errno[errorCode(error) as ErrnoName] ?? constants.errno.EIO;
}
