// RIPEMD-160 (Dobbertin, Bosselaers and Preneel, 1996): two lines of five rounds of 16 steps.
import { copy32, iterateHmac, message, pad, working } from "./shared/hmac";

export { start } from "./shared/five-words";
export { inner, message, outer, sum, wipe } from "./shared/hmac";

export const blockBytes: u32 = 64;
export const digestBytes: u32 = 20;

/** The permutation rho, which each round applies once more to the order of the message words. */
const RHO: usize = memory.data<u8>([7, 4, 13, 1, 10, 6, 15, 3, 12, 0, 9, 5, 2, 14, 11, 8]);
/** The rotation for each message word in each round. */
const SHIFTS: usize = memory.data<u8>([
  11, 14, 15, 12, 5, 8, 7, 9, 11, 13, 14, 15, 6, 7, 9, 8, 12, 13, 11, 15, 6, 9, 9, 7, 12, 15, 11, 13, 7, 8, 7, 7, 13,
  15, 14, 11, 7, 7, 6, 8, 13, 14, 13, 12, 5, 5, 6, 9, 14, 11, 12, 14, 8, 6, 5, 5, 15, 12, 15, 14, 9, 9, 8, 6, 15, 12,
  13, 13, 9, 5, 8, 6, 14, 11, 12, 11, 8, 6, 5, 5,
]);
/** For each round, the left line's constant and the right line's. */
const CONSTANTS: usize = memory.data<u32>([
  0, 0x50a28be6, 0x5a827999, 0x5c4dd124, 0x6ed9eba1, 0x6d703ef3, 0x8f1bbcdc, 0x7a6d76e9, 0xa953fd4e, 0,
]);

/** Eight bytes for each step of each line, alternating: the constant, the message word's offset and the rotation. */
const steps: usize = memory.data(160 * 8, 16);

function buildSteps(): void {
  for (let i: usize = 0; i < 160; i++) {
    const round = i >> 5;
    let word = (i & 1 ? 9 * (i >> 1) + 5 : i >> 1) & 15;
    for (let j: usize = 0; j < round; j++) word = load<u8>(word, RHO);
    store<u32>(i * 8, load<u32>(round * 8 + (i & 1) * 4, CONSTANTS), steps);
    store<u8>(i * 8, word * 4, steps + 4);
    store<u8>(i * 8, load<u8>(round * 16 + word, SHIFTS), steps + 5);
  }
}

buildSteps();

function step(at: usize, block: usize, a: u32, mixed: u32, e: u32): u32 {
  const input = a + load<u32>(at, steps) + load<u32>(block + load<u8>(at, steps + 4));
  return rotl<u32>(input + mixed, load<u8>(at, steps + 5)) + e;
}

function compress(state: usize, block: usize): void {
  let a = load<u32>(state);
  let b = load<u32>(state, 4);
  let c = load<u32>(state, 8);
  let d = load<u32>(state, 12);
  let e = load<u32>(state, 16);
  let a2 = a;
  let b2 = b;
  let c2 = c;
  let d2 = d;
  let e2 = e;
  for (let at: usize = 0; at < 80 * 16; at += 16) {
    let left: u32;
    let right: u32;
    if (at < 16 * 16) {
      left = b ^ c ^ d;
      right = b2 ^ (c2 | ~d2);
    } else if (at < 32 * 16) {
      left = d ^ (b & (c ^ d));
      right = c2 ^ (d2 & (b2 ^ c2));
    } else if (at < 48 * 16) {
      left = (b | ~c) ^ d;
      right = (b2 | ~c2) ^ d2;
    } else if (at < 64 * 16) {
      left = c ^ (d & (b ^ c));
      right = d2 ^ (b2 & (c2 ^ d2));
    } else {
      left = b ^ (c | ~d);
      right = b2 ^ c2 ^ d2;
    }
    left = step(at, block, a, left, e);
    a = e;
    e = d;
    d = rotl<u32>(c, 10);
    c = b;
    b = left;
    right = step(at + 8, block, a2, right, e2);
    a2 = e2;
    e2 = d2;
    d2 = rotl<u32>(c2, 10);
    c2 = b2;
    b2 = right;
  }
  const last = load<u32>(state) + b + c2;
  v128.store(state, i32x4.add(v128.load(state, 4), i32x4(c + d2, d + e2, e + a2, a + b2)));
  store<u32>(state, last, 16);
}

export function absorb(state: usize): void {
  compress(state, message);
}

export function finish(state: usize, tailBytes: usize, totalBytes: u32): void {
  const end = pad(tailBytes, blockBytes, 8);
  store<u64>(end - 8, (<u64>totalBytes) << 3, message);
  copy32(working, state);
  for (let at: usize = 0; at < end; at += blockBytes) compress(working, message + at);
  copy32(message, working);
}

export function iterate(count: u32): void {
  iterateHmac(count, blockBytes, digestBytes, finish);
}
