import { pbkdf2 as opensslPbkdf2 } from "node:crypto";
import { promisify } from "node:util";

export type HashName = "sha512" | "sha256" | "sha1" | "ripemd160" | "whirlpool" | "blake2s" | "streebog";
export type PrfName = HashName | "argon2id";

export async function pbkdf2(
  prf: PrfName,
  password: Uint8Array,
  salt: Uint8Array,
  iterations: number,
  lengthBytes: number,
  signal?: AbortSignal,
): Promise<Buffer> {
  signal?.throwIfAborted();
  return promisify(opensslPbkdf2)(password, salt, iterations, lengthBytes, prf === "blake2s" ? "blake2s256" : prf);
}
