// LRW as in TrueCrypt 4.1 to 4.3a: C = E(P xor T) xor T, where T is the tweak key times the block's index.

import { dataView, xorInto } from "../bytes.js";
import type { BlockCipher } from "../ciphers/interface.js";
import { lockSecret } from "../secret-memory.js";
import { type SectorCipher, sectorCipher, UNIT_BYTES } from "./sector-cipher.js";

const INDEX_BITS = 64;
const CHUNK_BYTES = 32 * UNIT_BYTES;

/** The tweak key times x^0, x^1 and so on, as big-endian polynomials. */
function powersOf(tweakKey: Uint8Array): Buffer {
  const size = tweakKey.length;
  const reduction = size === 16 ? 0x87 : 0x1b;
  const powers = Buffer.alloc(INDEX_BITS * size);
  powers.set(tweakKey);
  for (let at = 0; at + size < powers.length; at += size) {
    for (let i = 0; i < size; i++) {
      const carry = i + 1 < size ? powers.readUInt8(at + i + 1) >> 7 : reduction & -(powers.readUInt8(at) >> 7);
      powers[at + size + i] = (powers.readUInt8(at + i) << 1) ^ carry;
    }
  }
  return powers;
}

/** Takes over `cipher`. Unit 0 is the header, or the first sector of the data area: its first block has index 1. */
export function createLrw(cipher: BlockCipher, keyMaterial: Uint8Array): SectorCipher {
  const size = cipher.blockBytes;
  const powers = powersOf(keyMaterial.subarray(0, size));
  const wipePowers = lockSecret(powers);
  const tweaks = new Uint8Array(CHUNK_BYTES);
  const [powersView, tweaksView] = [dataView(powers), dataView(tweaks)];

  /** A tweak is the sum of the powers for its index's bits, so the next one differs by those of the bits that flip. */
  function computeTweaks(firstIndex: bigint, lengthBytes: number): void {
    tweaks.fill(0, 0, lengthBytes);
    const bits = Array.from({ length: INDEX_BITS }, (_, bit) => ((firstIndex >> BigInt(bit)) & 1n) === 1n);
    for (const [bit, set] of bits.entries()) if (set) xorInto(tweaksView, 0, powersView, bit * size, size);
    for (let at = size; at < lengthBytes; at += size) {
      xorInto(tweaksView, at, tweaksView, at - size, size);
      for (let bit = 0, carry = true; carry; bit++) {
        xorInto(tweaksView, at, powersView, bit * size, size);
        carry = bits[bit] === true;
        bits[bit] = !carry;
      }
    }
  }

  return sectorCipher(
    (direction, data, firstUnit) => {
      for (let at = 0; at < data.length; at += CHUNK_BYTES) {
        const chunk = data.subarray(at, at + CHUNK_BYTES);
        computeTweaks(BigInt(firstUnit + at / UNIT_BYTES) * BigInt(UNIT_BYTES / size) + 1n, chunk.length);
        xorInto(dataView(chunk), 0, tweaksView, 0, chunk.length);
        cipher[direction](chunk);
        xorInto(dataView(chunk), 0, tweaksView, 0, chunk.length);
        // A tweak gives its key away, and this memory is not locked.
        tweaks.fill(0, 0, chunk.length);
      }
    },
    () => {
      cipher.wipe();
      wipePowers();
    },
  );
}
