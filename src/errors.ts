// The kinds of error that trackzero reports to its user, and helpers to read any error's code and message.

/** Why an operation did not happen. The command line turns each kind into an exit code. */
export type ErrorKind = "failed" | "usage" | "wrong-password" | "refused";

/** An error meant for the user: its message names the thing, the cause and the way out. */
export class TrackzeroError extends Error {
  override readonly name: string = "TrackzeroError";
  readonly kind: ErrorKind = "failed";
}

/** The request itself is wrong: an unknown name, a number out of range, a missing password. */
export class UsageError extends TrackzeroError {
  override readonly name: string = "UsageError";
  override readonly kind: ErrorKind = "usage";
}

/** The password, keyfiles or PIM are wrong, or this is no volume. The formats cannot tell these apart. */
export class WrongPasswordError extends TrackzeroError {
  override readonly name: string = "WrongPasswordError";
  override readonly kind: ErrorKind = "wrong-password";
}

/** A check failed before the first write. */
export class RefusedError extends TrackzeroError {
  override readonly name: string = "RefusedError";
  override readonly kind: ErrorKind = "refused";
  /** What stands in the way, as a sentence. */
  readonly reason: string;
  /** What to do instead. */
  readonly remedy: string;
  /** The cause, for programs: lower case with hyphens. */
  readonly code: string;

  constructor(reason: string, remedy: string, code = "refused") {
    super(`${reason} Nothing was written.\n${remedy}`);
    this.reason = reason;
    this.remedy = remedy;
    this.code = code;
  }
}

/** A volume was dismounted or closed, but some of what was written to it has not, or may not have, been stored. */
export class DataLossError extends TrackzeroError {
  override readonly name: string = "DataLossError";
  readonly code: string = "data-lost";
}

/** The system's code for an error, such as "ENOSPC", looked up through its chain of causes. */
export function errorCode(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  return "code" in error && typeof error.code === "string" ? error.code : errorCode(error.cause);
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
