// A password with its keyfiles and PIM: the bytes that key derivation takes, and the rules for new passwords.
import { secretBytes } from "../../crypto/secret-memory.js";
import { UsageError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import { encodeCodePage } from "./code-page.js";
import { fullStrengthPim, iterationsFor, type KdfChoice } from "./kdf-table.js";
import { applyKeyfiles, listKeyfiles } from "./keyfiles.js";

/** What opens a header. */
export interface Credentials {
  /** Bytes are used as they are. Text becomes UTF-8, and is not normalised. */
  readonly password: Uint8Array | string;
  /** Files, or folders that stand for the files in them. */
  readonly keyfiles?: readonly string[];
  readonly pim?: number;
  /** For old TrueCrypt volumes: the Windows code page, such as "1252", that a text password was typed in. */
  readonly codePage?: string;
}

export const MAX_PASSWORD_BYTES: number = 128;
/** The limit for TrueCrypt volumes, and for system drives in both formats. */
export const MAX_SHORT_PASSWORD_BYTES: number = 64;
const STRONG_PASSWORD_BYTES = 20;

/** The password alone, in a fresh buffer that the caller wipes. */
export function passwordBytes({ password, codePage }: Credentials): Buffer {
  if (typeof password === "string" && codePage !== undefined) return encodeCodePage(password, codePage);
  const bytes = secretBytes(Buffer.byteLength(password));
  if (typeof password === "string") bytes.write(password);
  else bytes.set(password);
  return bytes;
}

/**
 * What the KDF takes as its password: the password, mixed with the keyfiles if there are any. The caller wipes it.
 * `dotFiles` counts the dot files in keyfile folders, as TrueCrypt did before 7.1.
 */
export async function kdfPassword(credentials: Credentials, dotFiles = false): Promise<Buffer> {
  const password = passwordBytes(credentials);
  if (password.length > MAX_PASSWORD_BYTES) {
    password.fill(0);
    throw new UsageError(`The password is longer than ${MAX_PASSWORD_BYTES} bytes, which no volume format allows.`);
  }
  if (!credentials.keyfiles?.length) return password;
  try {
    return await applyKeyfiles(password, await listKeyfiles(credentials.keyfiles, dotFiles));
  } finally {
    password.fill(0);
  }
}

/** Checks credentials that are about to be set against the format's rules, and warns of weak ones. */
export function checkNewCredentials(
  credentials: Credentials,
  kdf: Omit<KdfChoice, "pim">,
  { onWarning }: Observer = {},
): void {
  const { pim = 0, keyfiles = [] } = credentials;
  iterationsFor({ ...kdf, pim });
  const password = passwordBytes(credentials);
  const { length } = password;
  const plainAscii = password.every((byte) => byte >= 0x20 && byte <= 0x7e);
  password.fill(0);

  const restricted = kdf.system ? "A system drive's password" : kdf.magic === "TRUE" && "A TrueCrypt-format password";
  const maxBytes = restricted ? MAX_SHORT_PASSWORD_BYTES : MAX_PASSWORD_BYTES;
  if (length > maxBytes) throw new UsageError(`${restricted || "A password"} has at most ${maxBytes} bytes.`);
  if (length === 0 && keyfiles.length === 0) throw new UsageError("An empty password needs a keyfile.");
  if (restricted && !plainAscii) {
    const why = kdf.system ? "it is typed at boot on a US layout" : "the VeraCrypt format takes any text";
    throw new UsageError(`${restricted} takes printable ASCII characters only: ${why}.`);
  }
  if (length >= STRONG_PASSWORD_BYTES) return;
  if (pim > 0 && pim < fullStrengthPim(kdf)) {
    throw new UsageError(
      `A password under ${STRONG_PASSWORD_BYTES} bytes needs the default PIM, or one of at least ` +
        `${fullStrengthPim(kdf)}. Choose a longer password or a larger PIM.`,
    );
  }
  if (keyfiles.length === 0) onWarning?.(`A password under ${STRONG_PASSWORD_BYTES} characters is easier to guess.`);
}
