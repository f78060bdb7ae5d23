// Streebog-512 (RFC 6986). The specification's 512-bit numbers are stored lowest byte first.
import { PI } from "./shared/gost-pi";
import { copy64, iterateHmac, message, scratch, working, zeroFill } from "./shared/hmac";
import { chain, HAS_KEYS, KEYS, lookUp, tables, xor64 } from "./shared/square";
import { ITERATION_CONSTANTS, MATRIX } from "./shared/streebog-constants";

export { inner, message, outer, sum, wipe } from "./shared/hmac";
export { start } from "./shared/square";

export const blockBytes: u32 = 64;
export const digestBytes: u32 = 64;

const ROUNDS: usize = 12;
/** Where a state has the sum of its blocks. */
const CHECKSUM: usize = 128;

const zeros: usize = memory.data(64, 16);
const length: usize = scratch;
/** Two squares that the rounds of the key schedule alternate between, and two for the block. */
const keySquares: usize = scratch + 64;
const blockSquares: usize = scratch + 192;

function buildTables(): void {
  for (let i: usize = 0; i < 8 * 256; i++) {
    const y = load<u8>(i & 255, PI);
    let word: u64 = 0;
    for (let bit: usize = 0; bit < 8; bit++) {
      if ((<usize>y >> bit) & 1) word ^= load<u64>((63 - (i >> 8) * 8 - bit) * 8, MATRIX);
    }
    store<u64>(i * 8, word, tables);
  }
}

buildTables();

/** P transposes the square, so a word of the result comes from one byte of every word. */
function lpsWord(from: usize, i: usize): u64 {
  const at = from + i;
  const a = lookUp(0, load<u8>(at)) ^ lookUp(1, load<u8>(at, 8)) ^ lookUp(2, load<u8>(at, 16));
  const b = lookUp(3, load<u8>(at, 24)) ^ lookUp(4, load<u8>(at, 32)) ^ lookUp(5, load<u8>(at, 40));
  return a ^ b ^ lookUp(6, load<u8>(at, 48)) ^ lookUp(7, load<u8>(at, 56));
}

/** Writes the next round key to `key`, and its XOR with `constant`, the next step's input, to `to`. */
function keyRound(to: usize, from: usize, key: usize, constant: usize): void {
  for (let i: usize = 0; i < 8; i++) {
    const word = lpsWord(from, i);
    store<u64>(key + i * 8, word);
    store<u64>(to + i * 8, word ^ load<u64>(constant + i * 8));
  }
}

function blockRound(to: usize, from: usize, key: usize): void {
  for (let i: usize = 0; i < 8; i++) store<u64>(to + i * 8, lpsWord(from, i) ^ load<u64>(key + i * 8));
}

/** The function g_N (section 8), where N is the number of bits before the block. */
function compress(to: usize, from: usize, block: usize, bits: u64): void {
  const keys = from + KEYS;
  const hasKeys = load<bool>(from, HAS_KEYS);
  if (!hasKeys) {
    copy64(keySquares + 64, from);
    store<u64>(keySquares + 64, load<u64>(from) ^ bits);
    keyRound(keySquares, keySquares + 64, keys, ITERATION_CONSTANTS);
  }
  xor64(blockSquares, block, keys);
  for (let at: usize = 64; at <= ROUNDS * 64; at += 64) {
    const side = at & 64;
    const constant = at < ROUNDS * 64 ? ITERATION_CONSTANTS + at : zeros;
    if (!hasKeys) keyRound(keySquares + side, keySquares + (side ^ 64), keys + at, constant);
    blockRound(blockSquares + side, blockSquares + (side ^ 64), keys + at);
  }
  store<bool>(from, true, HAS_KEYS);
  chain(to, from, block, blockSquares);
}

function take(to: usize, from: usize, block: usize, bytesBefore: u32): void {
  compress(to, from, block, (<u64>bytesBefore) << 3);
  let carry: u64 = 0;
  for (let at: usize = 0; at < 64; at += 4) {
    carry = (carry >> 32) + load<u32>(from + at, CHECKSUM) + load<u32>(block + at);
    store<u32>(to + at, <u32>carry, CHECKSUM);
  }
}

export function absorb(state: usize, totalBytes: u32): void {
  take(state, state, message, totalBytes - blockBytes);
}

export function finish(state: usize, tailBytes: usize, totalBytes: u32): void {
  zeroFill(tailBytes, 2 * blockBytes);
  store<u8>(tailBytes, 1, message);
  take(working, state, message, totalBytes - <u32>tailBytes);
  if (tailBytes === blockBytes) take(working, working, message + blockBytes, totalBytes);
  store<u64>(length, (<u64>totalBytes) << 3);
  compress(working, working, length, 0);
  compress(working, working, working + CHECKSUM, 0);
  copy64(message, working);
}

export function iterate(count: u32): void {
  iterateHmac(count, blockBytes, digestBytes, finish);
}
