// AES-XTS through the addon of native/aes-xts.asm, where this machine can run it.

import { nativeAddon } from "../native.js";
import { lockSecret, secretBytes } from "../secret-memory.js";
import type { Direction, SectorCipher } from "./sector-cipher.js";

const OPERATION = { expandKey: 1, encrypt: 2, decrypt: 3 } as const;
const KEY_BYTES = 32;
const SCHEDULE_BYTES = 2 * 15 * 16;

/** Undefined without the addon or without AES-NI. The caller checks each request, as `sectorCipher` does. */
export function nativeAesPass(dataKey: Uint8Array, tweakKey: Uint8Array): SectorCipher | undefined {
  const addon = nativeAddon("aes-xts");
  if (!addon) return undefined;
  for (const key of [dataKey, tweakKey]) {
    if (!(key instanceof Uint8Array) || key.length !== KEY_BYTES) throw new RangeError("A key for aes has 32 bytes.");
  }
  const schedules = secretBytes(2 * SCHEDULE_BYTES);
  const wipe = lockSecret(schedules);
  const [data, tweak] = [schedules.subarray(0, SCHEDULE_BYTES), schedules.subarray(SCHEDULE_BYTES)];
  addon(OPERATION.expandKey, data, dataKey);
  addon(OPERATION.expandKey, tweak, tweakKey);
  const through = (direction: Direction) => (bytes: Uint8Array, firstUnit: number) => {
    // The addon would take anything else for an address.
    if (!(bytes instanceof Uint8Array)) throw new TypeError("A cipher works on a Uint8Array.");
    addon(OPERATION[direction], data, tweak, bytes, bytes.length, firstUnit);
  };
  return { encrypt: through("encrypt"), decrypt: through("decrypt"), wipe };
}
