// Blowfish (Schneier, 1993) as TrueCrypt uses it: the halves of a block are little-endian. The key schedule is standard.

import { dataView } from "../bytes.js";
import { lockSecret, secretBytes } from "../secret-memory.js";
import type { BlockCipher } from "./interface.js";

const SUBKEYS = 18;
const STATE_WORDS = SUBKEYS + 4 * 256;
const GUARD_BITS = 64n;

let piWords: Int32Array | undefined;

/** arctan(1 / x) in fixed point. */
function arccot(x: bigint, one: bigint): bigint {
  let sum = 0n;
  for (let n = 1n, power = one / x; power !== 0n; n += 2n, power /= -x * x) sum += power / n;
  return sum;
}

/** The subkeys and S-boxes start as the fractional part of pi, here from Machin's formula. */
function computePiWords(): Int32Array {
  const one = 1n << (BigInt(32 * STATE_WORDS) + GUARD_BITS);
  const digits = (16n * arccot(5n, one) - 4n * arccot(239n, one)).toString(16).slice(1);
  return Int32Array.from({ length: STATE_WORDS }, (_, i) => Number.parseInt(digits.slice(8 * i, 8 * i + 8), 16));
}

export function createBlowfish(key: Uint8Array): BlockCipher {
  piWords ??= computePiWords();
  const state = piWords.slice();
  const wipe = lockSecret(state);
  const word = (index: number): number => state[index] as number;
  const f = (x: number): number =>
    ((word(SUBKEYS + (x >>> 24)) + word(SUBKEYS + 256 + ((x >>> 16) & 255))) ^
      word(SUBKEYS + 512 + ((x >>> 8) & 255))) +
    word(SUBKEYS + 768 + (x & 255));

  /** Decryption takes the subkeys backwards. */
  function transform(blocks: Uint8Array, firstKey: number, step: number): void {
    const view = dataView(blocks);
    for (let at = 0; at < blocks.length; at += 8) {
      let left = view.getInt32(at, true) ^ word(firstKey);
      let right = view.getInt32(at + 4, true);
      for (let round = 1; round <= 16; round += 2) {
        right ^= f(left) ^ word(firstKey + round * step);
        left ^= f(right) ^ word(firstKey + (round + 1) * step);
      }
      view.setInt32(at, right ^ word(firstKey + 17 * step), true);
      view.setInt32(at + 4, left, true);
    }
  }

  for (let i = 0; i < 4 * SUBKEYS; i++) {
    state[i >> 2] = word(i >> 2) ^ ((key[i % key.length] as number) << (24 - 8 * (i & 3)));
  }
  const block = secretBytes(8);
  for (let i = 0; i < STATE_WORDS; i += 2) {
    transform(block, 0, 1);
    state[i] = block.readInt32LE(0);
    state[i + 1] = block.readInt32LE(4);
  }
  block.fill(0);

  return {
    blockBytes: 8,
    encrypt: (blocks) => transform(blocks, 0, 1),
    decrypt: (blocks) => transform(blocks, SUBKEYS - 1, -1),
    wipe,
  };
}
