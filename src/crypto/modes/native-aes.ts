// AES-XTS through the addon, where this machine can run it.

import { nativeCrypto } from "../native.js";
import { lockSecret, secretBytes } from "../secret-memory.js";
import type { SectorCipher } from "./sector-cipher.js";

const KEY_BYTES = 32;
const SCHEDULE_BYTES = 2 * 15 * 16;

/** Undefined without the addon or without AES-NI. */
export function nativeAesPass(dataKey: Uint8Array, tweakKey: Uint8Array): SectorCipher | undefined {
  const { aesExpandKey, aesXtsEncrypt, aesXtsDecrypt } = nativeCrypto();
  if (!aesExpandKey || !aesXtsEncrypt || !aesXtsDecrypt) return undefined;
  for (const key of [dataKey, tweakKey]) {
    if (!(key instanceof Uint8Array) || key.length !== KEY_BYTES) throw new RangeError("A key for aes has 32 bytes.");
  }
  const schedules = secretBytes(2 * SCHEDULE_BYTES);
  const wipe = lockSecret(schedules);
  const [data, tweak] = [schedules.subarray(0, SCHEDULE_BYTES), schedules.subarray(SCHEDULE_BYTES)];
  aesExpandKey(data, dataKey);
  aesExpandKey(tweak, tweakKey);
  return {
    encrypt: (bytes, firstUnit) => aesXtsEncrypt(data, tweak, bytes, firstUnit),
    decrypt: (bytes, firstUnit) => aesXtsDecrypt(data, tweak, bytes, firstUnit),
    wipe,
  };
}
