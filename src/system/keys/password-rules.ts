// The rules for a pre-boot password: no keyfiles, and only what can be typed at the boot loader's prompt.
import { RefusedError, UsageError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import { type Credentials, checkNewCredentials, passwordBytes } from "../../volume/unlock/credentials.js";
import type { SystemFormat } from "../format/descriptor.js";
import { SYSTEM_FORMATS } from "../format/header-formats.js";
import { MAX_PASSWORD_BYTES } from "../format/layout.js";
import { layoutWarning, machineLayout } from "./keyboard.js";

export function rejectKeyfiles({ keyfiles = [] }: Credentials): void {
  if (keyfiles.length === 0) return;
  throw new RefusedError(
    "A system drive takes no keyfiles: the pre-boot prompt cannot read them.",
    "Use a password alone.",
  );
}

/** Refuses a password that the pre-boot prompt could not take, and warns of one that is easy to mistype there. */
export function checkBootPassword(credentials: Credentials, format: SystemFormat, observer: Observer = {}): void {
  if (typeof credentials?.password !== "string" && !(credentials?.password instanceof Uint8Array)) {
    throw new UsageError("A password is needed.");
  }
  rejectKeyfiles(credentials);
  const password = passwordBytes(credentials);
  const { length } = password;
  const typable = password.every((byte) => byte >= 0x20 && byte <= 0x7e);
  const hardToType = layoutWarning(password, machineLayout());
  password.fill(0);
  const problem =
    (length === 0 && "it is empty") ||
    (!typable && "it has a character that is not printable ASCII") ||
    (length > MAX_PASSWORD_BYTES && `it is longer than ${MAX_PASSWORD_BYTES} characters`);
  if (problem) {
    throw new RefusedError(
      `The password cannot be typed at the pre-boot prompt: ${problem}.`,
      `Choose 1 to ${MAX_PASSWORD_BYTES} of the letters, digits and signs of a US keyboard.`,
    );
  }
  const { prf, header } = SYSTEM_FORMATS[format];
  checkNewCredentials(credentials, { magic: header.magic, prf, system: true }, observer);
  if (hardToType) observer.onWarning?.(hardToType);
}

/** The password as it is typed at the prompt. Text cannot be wiped, so this is only for a VM that is about to boot. */
export function passwordText(credentials: Credentials): string {
  const password = passwordBytes(credentials);
  const text = password.toString("latin1");
  password.fill(0);
  return text;
}
