// Derives a header key from a password, and encrypts a header under a fresh salt.
import { randomBytes } from "node:crypto";
import { type CipherName, keyBytes, type ModeName } from "../../crypto/ciphers/ciphers.js";
import { argon2id, pbkdf2 } from "../../crypto/kdf/kdf.js";
import { createHeaderCipher } from "../../crypto/modes/modes.js";
import { argon2Cost, iterationsFor, type KdfChoice } from "../unlock/kdf-table.js";
import { SALT_BYTES, sealWith, type VolumeHeader } from "./header.js";

/** Argon2id's shorter outputs are no prefixes of its longer ones, and the format always asks for this many bytes. */
const ARGON2_KEY_BYTES = 192;

/** A header key of at least `lengthBytes`. `password` is what `kdfPassword` returns. The caller wipes the key. */
export function deriveHeaderKey(
  kdf: KdfChoice,
  password: Uint8Array,
  salt: Uint8Array,
  lengthBytes: number,
  signal?: AbortSignal,
): Promise<Buffer> {
  const iterations = iterationsFor(kdf);
  if (kdf.prf !== "argon2id") return pbkdf2(kdf.prf, password, salt, iterations, lengthBytes, signal);
  const cost = { passes: iterations, memoryKib: argon2Cost(kdf.pim ?? 0).memoryMib * 1024 };
  return argon2id(password, salt, cost, ARGON2_KEY_BYTES, signal);
}

/** How a header is locked. Its format is its own magic. */
export interface Sealing extends Omit<KdfChoice, "magic"> {
  readonly cipher: CipherName;
  readonly mode: ModeName;
  /** What `kdfPassword` returns. */
  readonly password: Uint8Array;
}

/** The header as it is stored, under a fresh salt. */
export async function sealAfresh(header: VolumeHeader, sealing: Sealing, signal?: AbortSignal): Promise<Buffer> {
  const { cipher, mode, password, prf, system, pim } = sealing;
  const salt = randomBytes(SALT_BYTES);
  const kdf = { magic: header.magic, prf, system, pim };
  const key = await deriveHeaderKey(kdf, password, salt, keyBytes(cipher, mode), signal);
  try {
    return sealWith(header, createHeaderCipher(cipher, mode, key), salt);
  } finally {
    key.fill(0);
  }
}
