// BLAKE2s-256 without a key (RFC 7693).
import { copy32, iterateHmac, message, scratch, working, zeroFill } from "./shared/hmac";

export { inner, message, outer, sum, wipe } from "./shared/hmac";

export const blockBytes: u32 = 64;
export const digestBytes: u32 = 32;

const IV: usize = memory.data<u32>([
  0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
]);
/** Depth 1, fanout 1, no key, 32 bytes of digest (section 2.5). */
const PARAMETERS: u32 = 0x01010020;
/** The order of the message words in each of the ten rounds (section 2.7). */
const SIGMA: usize = memory.data<u8>([
  0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 14, 10, 4, 8, 9, 15, 13, 6, 1, 12, 0, 2, 11, 7, 5, 3, 11, 8, 12,
  0, 5, 2, 15, 13, 10, 14, 3, 6, 7, 1, 9, 4, 7, 9, 3, 1, 13, 12, 11, 14, 2, 6, 5, 10, 4, 0, 15, 8, 9, 0, 5, 7, 2, 4, 10,
  15, 14, 1, 11, 12, 6, 8, 3, 13, 2, 12, 6, 10, 0, 11, 8, 3, 4, 13, 7, 5, 15, 14, 1, 9, 12, 5, 1, 15, 14, 13, 4, 10, 0,
  7, 6, 3, 9, 2, 8, 11, 13, 11, 7, 14, 12, 1, 3, 9, 5, 0, 15, 4, 8, 6, 2, 10, 6, 15, 14, 9, 11, 3, 0, 8, 12, 2, 13, 7,
  1, 4, 10, 5, 10, 2, 8, 4, 7, 6, 1, 5, 15, 11, 9, 14, 3, 12, 13, 0,
]);

/** The function G on four words of the vector v, which is at `scratch`. */
function mix(ia: usize, ib: usize, ic: usize, id: usize, order: usize): void {
  let b = load<u32>(ib * 4, scratch);
  let a = load<u32>(ia * 4, scratch) + load<u32>(<usize>load<u8>(order, SIGMA) * 4, message) + b;
  let d = rotr<u32>(load<u32>(id * 4, scratch) ^ a, 16);
  let c = load<u32>(ic * 4, scratch) + d;
  b = rotr<u32>(b ^ c, 12);
  a = a + load<u32>(<usize>load<u8>(order, SIGMA + 1) * 4, message) + b;
  d = rotr<u32>(d ^ a, 8);
  c += d;
  store<u32>(ia * 4, a, scratch);
  store<u32>(ib * 4, rotr<u32>(b ^ c, 7), scratch);
  store<u32>(ic * 4, c, scratch);
  store<u32>(id * 4, d, scratch);
}

function compress(state: usize, totalBytes: u32, last: bool): void {
  copy32(scratch, state);
  v128.store(scratch, v128.load(IV), 32);
  v128.store(scratch, v128.xor(v128.load(IV, 16), i32x4(totalBytes, 0, last ? -1 : 0, 0)), 48);
  for (let order: usize = 0; order < 160; order += 16) {
    mix(0, 4, 8, 12, order);
    mix(1, 5, 9, 13, order + 2);
    mix(2, 6, 10, 14, order + 4);
    mix(3, 7, 11, 15, order + 6);
    mix(0, 5, 10, 15, order + 8);
    mix(1, 6, 11, 12, order + 10);
    mix(2, 7, 8, 13, order + 12);
    mix(3, 4, 9, 14, order + 14);
  }
  for (let at: usize = 0; at < 32; at += 16) {
    const halves = v128.xor(v128.load(at, scratch), v128.load(at, scratch + 32));
    v128.store(state + at, v128.xor(v128.load(state + at), halves));
  }
}

export function start(state: usize): void {
  copy32(state, IV);
  store<u32>(state, load<u32>(IV) ^ PARAMETERS);
}

export function absorb(state: usize, totalBytes: u32): void {
  compress(state, totalBytes, false);
}

export function finish(state: usize, tailBytes: usize, totalBytes: u32): void {
  zeroFill(tailBytes, blockBytes);
  copy32(working, state);
  compress(working, totalBytes, true);
  copy32(message, working);
}

export function iterate(count: u32): void {
  iterateHmac(count, blockBytes, digestBytes, finish);
}
