// Whirlpool in its final version (Barreto and Rijmen, 2003; ISO/IEC 10118-3). A row is one little-endian word.
import { multiply } from "./shared/field";
import { appendLength, copy64, iterateHmac, message, pad, scratch, working } from "./shared/hmac";
import { chain, HAS_KEYS, KEYS, lookUp, tables, xor64 } from "./shared/square";

export { inner, message, outer, sum, wipe } from "./shared/hmac";
export { start } from "./shared/square";

export const blockBytes: u32 = 64;
export const digestBytes: u32 = 64;

const ROUNDS: usize = 10;
/** The mini-boxes that the S-box is made of. */
const E: usize = memory.data<u8>([1, 11, 9, 12, 13, 6, 15, 3, 14, 8, 7, 4, 10, 2, 5, 0]);
const E_INVERSE: usize = memory.data<u8>([15, 0, 13, 7, 11, 14, 5, 10, 9, 2, 12, 1, 3, 4, 8, 6]);
const R: usize = memory.data<u8>([7, 12, 11, 13, 14, 4, 9, 15, 6, 3, 8, 10, 2, 5, 1, 0]);
/** The first row of the circulant matrix. */
const CIRCULANT: usize = memory.data<u8>([1, 1, 4, 1, 8, 5, 2, 9]);
const POLYNOMIAL: u32 = 0x11d;

/** A square for each round: eight consecutive S-box entries, then zeros. */
const roundConstants: usize = memory.data(10 * 64, 16);

function substitute(x: usize): u32 {
  const high = load<u8>(x >> 4, E);
  const low = load<u8>(x & 15, E_INVERSE);
  const middle = load<u8>(high ^ low, R);
  return ((<u32>load<u8>(high ^ middle, E)) << 4) | load<u8>(low ^ middle, E_INVERSE);
}

function buildTables(): void {
  for (let x: usize = 0; x < 256; x++) {
    const y = substitute(x);
    if (x < ROUNDS * 8) store<u8>((x >> 3) * 64 + (x & 7), y, roundConstants);
    for (let j: usize = 0; j < 8; j++) store<u8>(x * 8 + j, multiply(y, load<u8>(j, CIRCULANT), POLYNOMIAL), tables);
    for (let j: usize = 1; j < 8; j++) {
      store<u64>(j * 2048 + x * 8, rotl<u64>(load<u64>(x * 8, tables), j * 8), tables);
    }
  }
}

buildTables();

/** Column j moves down by j rows before the rows are mixed. */
function cell(from: usize, row: usize, j: usize): u64 {
  return lookUp(j, load<u8>(from + ((row - j) & 7) * 8 + j));
}

function mixRow(to: usize, from: usize, key: usize, row: usize): void {
  const left = cell(from, row, 0) ^ cell(from, row, 1) ^ cell(from, row, 2) ^ cell(from, row, 3);
  const right = cell(from, row, 4) ^ cell(from, row, 5) ^ cell(from, row, 6) ^ cell(from, row, 7);
  store<u64>(to + row * 8, load<u64>(key + row * 8) ^ left ^ right);
}

function round(to: usize, from: usize, key: usize): void {
  mixRow(to, from, key, 0);
  mixRow(to, from, key, 1);
  mixRow(to, from, key, 2);
  mixRow(to, from, key, 3);
  mixRow(to, from, key, 4);
  mixRow(to, from, key, 5);
  mixRow(to, from, key, 6);
  mixRow(to, from, key, 7);
}

function compress(to: usize, from: usize, block: usize): void {
  const keys = from + KEYS;
  const hasKeys = load<bool>(from, HAS_KEYS);
  copy64(keys, from);
  xor64(scratch, block, from);
  for (let at: usize = 0; at < ROUNDS * 64; at += 64) {
    if (!hasKeys) round(keys + at + 64, keys + at, roundConstants + at);
    round(scratch + at + 64, scratch + at, keys + at + 64);
  }
  store<bool>(from, true, HAS_KEYS);
  chain(to, from, block, scratch + ROUNDS * 64);
}

export function absorb(state: usize): void {
  compress(state, state, message);
}

export function finish(state: usize, tailBytes: usize, totalBytes: u32): void {
  const end = pad(tailBytes, blockBytes, 32);
  appendLength(end, totalBytes);
  compress(working, state, message);
  if (end > blockBytes) compress(working, working, message + blockBytes);
  copy64(message, working);
}

export function iterate(count: u32): void {
  iterateHmac(count, blockBytes, digestBytes, finish);
}
