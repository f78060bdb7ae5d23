// Serpent with a 256-bit key, in the bitslice form of its specification (sections 3 and 4), four blocks to a vector.
// No branch or address depends on the key or the data.
import { substituteBack } from "./shared/serpent-inverses";
import { substitute } from "./shared/serpent-sboxes";
import { storeTransposed, storeWords } from "./shared/serpent-words";
import { capacity, data } from "./shared/window";

export { capacity, data };

const PHI: u32 = 0x9e3779b9;
const GROUP_BYTES: usize = 64;
const PREKEYS_BYTES = (8 + 132) * 4;
const KEYS_BYTES = 33 * 64;

export const scheduleBytes: i32 = PREKEYS_BYTES + KEYS_BYTES;
export const schedule: usize = memory.data(scheduleBytes, 16);
const prekeys: usize = schedule;
/** 33 round keys, with each word repeated in all four lanes. */
const keys: usize = schedule + PREKEYS_BYTES;

function rotate(x: v128, bits: i32): v128 {
  return v128.or(i32x4.shl(x, bits), i32x4.shr_u(x, 32 - bits));
}

function xor3(a: v128, b: v128, c: v128): v128 {
  return v128.xor(v128.xor(a, b), c);
}

function word(at: usize, index: usize): v128 {
  return v128.load(at + index * 16, data);
}

function addKey(x: v128, round: usize, index: usize): v128 {
  return v128.xor(x, v128.load(round * GROUP_BYTES + index * 16, keys));
}

/** The linear transformation of the round before, if `mix`; then this round's key and S-box. */
function forward(bytes: usize, round: usize, box: usize, mix: bool): void {
  for (let at: usize = 0; at < bytes; at += GROUP_BYTES) {
    let x0 = v128.load(at, data);
    let x1 = v128.load(at, data + 16);
    let x2 = v128.load(at, data + 32);
    let x3 = v128.load(at, data + 48);
    if (mix) {
      x0 = rotate(x0, 13);
      x2 = rotate(x2, 3);
      x1 = rotate(xor3(x1, x0, x2), 1);
      x3 = rotate(xor3(x3, x2, i32x4.shl(x0, 3)), 7);
      x0 = rotate(xor3(x0, x1, x3), 5);
      x2 = rotate(xor3(x2, x3, i32x4.shl(x1, 7)), 22);
    }
    substitute(box, at, addKey(x0, round, 0), addKey(x1, round, 1), addKey(x2, round, 2), addKey(x3, round, 3));
  }
}

/** Undoes the key of the round after, then this round's linear transformation and S-box. */
function backward(bytes: usize, round: usize): void {
  for (let at: usize = 0; at < bytes; at += GROUP_BYTES) {
    let x0 = addKey(v128.load(at, data), round + 1, 0);
    let x1 = addKey(v128.load(at, data + 16), round + 1, 1);
    let x2 = addKey(v128.load(at, data + 32), round + 1, 2);
    let x3 = addKey(v128.load(at, data + 48), round + 1, 3);
    if (round < 31) {
      x2 = xor3(rotate(x2, 32 - 22), x3, i32x4.shl(x1, 7));
      x0 = xor3(rotate(x0, 32 - 5), x1, x3);
      x3 = xor3(rotate(x3, 32 - 7), x2, i32x4.shl(x0, 3));
      x1 = xor3(rotate(x1, 32 - 1), x0, x2);
      x2 = rotate(x2, 32 - 3);
      x0 = rotate(x0, 32 - 13);
    }
    substituteBack(round & 7, at, x0, x1, x2, x3);
  }
}

function enterLanes(bytes: usize): void {
  for (let at: usize = 0; at < bytes; at += GROUP_BYTES) {
    storeTransposed(at, word(at, 0), word(at, 1), word(at, 2), word(at, 3));
  }
}

function leaveLanes(bytes: usize, round: usize): void {
  for (let at: usize = 0; at < bytes; at += GROUP_BYTES) {
    const x0 = addKey(word(at, 0), round, 0);
    const x1 = addKey(word(at, 1), round, 1);
    storeTransposed(at, x0, x1, addKey(word(at, 2), round, 2), addKey(word(at, 3), round, 3));
  }
}

export function setKey(): void {
  memory.copy(prekeys, data, 32);
  for (let i: usize = 0; i < 132; i++) {
    const at = prekeys + i * 4;
    const sum = load<u32>(at) ^ load<u32>(at, 12) ^ load<u32>(at, 20) ^ load<u32>(at, 28);
    const prekey = rotl<u32>(sum ^ PHI ^ <u32>i, 11);
    store<u32>(at, prekey, 32);
    v128.store(i * 16, i32x4.splat(prekey), keys);
  }
  // A round on a group of zeros puts the prekeys through an S-box.
  const zero = i32x4.splat(0);
  for (let round: usize = 0; round <= 32; round++) {
    storeWords(0, zero, zero, zero, zero);
    forward(GROUP_BYTES, round, (35 - round) & 7, false);
    memory.copy(keys + round * GROUP_BYTES, data, GROUP_BYTES);
  }
}

export function encrypt(bytes: usize): void {
  enterLanes(bytes);
  for (let round: usize = 0; round < 32; round++) forward(bytes, round, round & 7, round > 0);
  leaveLanes(bytes, 32);
}

export function decrypt(bytes: usize): void {
  enterLanes(bytes);
  for (let round = 31; round >= 0; round--) backward(bytes, round);
  leaveLanes(bytes, 0);
}

export function wipe(): void {
  memory.fill(data, 0, capacity);
  memory.fill(schedule, 0, scheduleBytes);
}
