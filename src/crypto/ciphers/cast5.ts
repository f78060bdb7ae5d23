// CAST5 with a 128-bit key (RFC 2144).

import { dataView } from "../bytes.js";
import { lockSecret, secretBytes } from "../secret-memory.js";
import { CAST5_BOXES } from "./cast5-boxes.js";
import type { BlockCipher } from "./interface.js";

// The key schedule (section 2.4) works on the bytes x0 to xF and z0 to zF, which are 0 to 15 and 16 to 31 here.
// A row of a stir is: the word written, the word it starts from, the bytes for S5 to S8, and the byte for a fifth box.
const STIR_INTO_Z = [
  [16, 0, 13, 15, 12, 14, 8],
  [20, 8, 16, 18, 17, 19, 10],
  [24, 12, 23, 22, 21, 20, 9],
  [28, 4, 26, 25, 27, 24, 11],
] as const;
const STIR_INTO_X = [
  [0, 24, 21, 23, 20, 22, 16],
  [4, 16, 0, 2, 1, 3, 18],
  [8, 20, 7, 6, 5, 4, 17],
  [12, 28, 10, 9, 11, 8, 19],
] as const;
const STIR_FIFTH_BOXES = [7, 8, 5, 6] as const;
/** For each of 16 subkeys, the bytes for S5 to S8 and for a fifth box, which is S5 to S8 in turn. */
const SUBKEY_BYTES = [
  [24, 25, 23, 22, 18],
  [26, 27, 21, 20, 22],
  [28, 29, 19, 18, 25],
  [30, 31, 17, 16, 28],
  [3, 2, 12, 13, 8],
  [1, 0, 14, 15, 13],
  [7, 6, 8, 9, 3],
  [5, 4, 10, 11, 7],
  [19, 18, 28, 29, 25],
  [17, 16, 30, 31, 28],
  [23, 22, 24, 25, 18],
  [21, 20, 26, 27, 22],
  [8, 9, 7, 6, 3],
  [10, 11, 5, 4, 7],
  [12, 13, 3, 2, 8],
  [14, 15, 1, 0, 13],
] as const;

function box(number: number, byte: number): number {
  return CAST5_BOXES[256 * (number - 1) + (byte & 255)] as number;
}

/** The 16 masking keys, then the 16 rotation keys. */
function expandKey(key: Uint8Array): Int32Array {
  const bytes = secretBytes(32);
  bytes.set(key);
  const combine = (indices: readonly number[], fifthBox: number): number =>
    indices.reduce((sum, index, i) => sum ^ box(i < 4 ? 5 + i : fifthBox, bytes.readUInt8(index)), 0);
  const subkeys = new Int32Array(32);
  for (let i = 0; i < 32; i++) {
    if (i % 4 === 0) {
      for (const [row, [to, from, ...indices]] of (i % 8 === 0 ? STIR_INTO_Z : STIR_INTO_X).entries()) {
        bytes.writeInt32BE(bytes.readInt32BE(from) ^ combine(indices, STIR_FIFTH_BOXES[row] as number), to);
      }
    }
    subkeys[i] = combine(SUBKEY_BYTES[i % 16] as readonly number[], 5 + (i % 4));
  }
  bytes.fill(0);
  return subkeys;
}

/** The three kinds of round take turns (section 2.2). */
function f(subkeys: Int32Array, round: number, x: number): number {
  const kind = round % 3;
  const mask = subkeys[round] as number;
  const bits = (subkeys[16 + round] as number) & 31;
  const masked = kind === 0 ? (mask + x) | 0 : kind === 1 ? mask ^ x : (mask - x) | 0;
  const i = (masked << bits) | (masked >>> (32 - bits));
  const a = box(1, i >>> 24);
  const b = box(2, i >>> 16);
  const c = box(3, i >>> 8);
  const d = box(4, i);
  if (kind === 0) return ((a ^ b) - c + d) | 0;
  return kind === 1 ? (a - b + c) ^ d : (((a + b) ^ c) - d) | 0;
}

export function createCast5(key: Uint8Array): BlockCipher {
  const subkeys = expandKey(key);

  function transform(blocks: Uint8Array, firstRound: number, step: number): void {
    const view = dataView(blocks);
    for (let at = 0; at < blocks.length; at += 8) {
      let left = view.getInt32(at);
      let right = view.getInt32(at + 4);
      for (let i = 0; i < 16; i += 2) {
        left ^= f(subkeys, firstRound + i * step, right);
        right ^= f(subkeys, firstRound + (i + 1) * step, left);
      }
      view.setInt32(at, right);
      view.setInt32(at + 4, left);
    }
  }

  return {
    blockBytes: 8,
    encrypt: (blocks) => transform(blocks, 0, 1),
    decrypt: (blocks) => transform(blocks, 15, -1),
    wipe: lockSecret(subkeys),
  };
}
