// Kuznyechik (RFC 7801). Byte 0 of a block is the specification's a_15. The substitution S and the linear map L are
// merged into one table of blocks for each of the 16 positions.
import { multiply } from "./shared/field";
import { PI } from "./shared/gost-pi";
import { capacity, data } from "./shared/window";

export { capacity, data };

/** The coefficients of the function l (section 4.2). */
const COEFFICIENTS: usize = memory.data<u8>([148, 32, 133, 16, 194, 192, 1, 251, 1, 192, 194, 16, 133, 32, 148, 1]);
const POLYNOMIAL: u32 = 0x1c3;
const POSITION_BYTES: usize = 256 * 16;

const piInverse: usize = memory.data(256, 16);
/** L after S, then the inverse of L after the inverse of S. */
const tables: usize = memory.data(2 * 16 * 256 * 16, 16);
const FORWARD: usize = 0;
const BACKWARD: usize = 16 * POSITION_BYTES;

export const scheduleBytes: i32 = 2 * 10 * 16;
export const schedule: usize = memory.data(scheduleBytes, 16);
const keys: usize = schedule;
/** The keys under the inverse of L, which lets decryption add them after a whole table step. */
const backwardKeys: usize = keys + 10 * 16;

function l(): u32 {
  let sum: u32 = 0;
  for (let i: usize = 0; i < 16; i++) sum ^= multiply(load<u8>(i, data), load<u8>(i, COEFFICIENTS), POLYNOMIAL);
  return sum;
}

/** L, or its inverse, of a block that has a 1 at `position` and zeros elsewhere: 16 steps of the shift register R. */
function linearColumn(table: usize, position: usize): v128 {
  v128.store(data, i8x16.splat(0));
  store<u8>(position, 1, data);
  for (let step = 0; step < 16; step++) {
    if (table === FORWARD) {
      const feedback = l();
      memory.copy(data + 1, data, 15);
      store<u8>(data, feedback);
    } else {
      store<u8>(data + 16, load<u8>(data));
      memory.copy(data, data + 1, 16);
      store<u8>(data + 15, l());
    }
  }
  return v128.load(data);
}

function timesTwo(bytes: v128): v128 {
  return v128.xor(i8x16.add(bytes, bytes), v128.and(i8x16.shr_s(bytes, 7), i8x16.splat(<i8>POLYNOMIAL)));
}

/** `inverse` undoes the substitution that the table includes. */
function buildTable(table: usize, inverse: usize): void {
  for (let position: usize = 0; position < 16; position++) {
    const row = tables + table + position * POSITION_BYTES;
    const column = linearColumn(table, position);
    for (let y: usize = 1; y < 256; y++) {
      const doubled = timesTwo(v128.load(row + <usize>load<u8>(inverse + (y >> 1)) * 16));
      v128.store(row + <usize>load<u8>(inverse + y) * 16, y & 1 ? v128.xor(doubled, column) : doubled);
    }
  }
}

function buildFixedTables(): void {
  for (let x: usize = 0; x < 256; x++) store<u8>(load<u8>(x, PI), x, piInverse);
  buildTable(FORWARD, piInverse);
  buildTable(BACKWARD, PI);
}

buildFixedTables();

function lookUpFour(at: usize, row: usize): v128 {
  const a = v128.load(row + ((<usize>load<u8>(at, data)) << 4), tables);
  const b = v128.load(row + ((<usize>load<u8>(at, data + 1)) << 4), tables + POSITION_BYTES);
  const c = v128.load(row + ((<usize>load<u8>(at, data + 2)) << 4), tables + 2 * POSITION_BYTES);
  const d = v128.load(row + ((<usize>load<u8>(at, data + 3)) << 4), tables + 3 * POSITION_BYTES);
  return v128.xor(v128.xor(a, b), v128.xor(c, d));
}

/** Puts each block through a table and adds a key. */
function round(bytes: usize, table: usize, key: v128): void {
  for (let at: usize = 0; at < bytes; at += 16) {
    const low = v128.xor(lookUpFour(at, table), lookUpFour(at + 4, table + 4 * POSITION_BYTES));
    const high = v128.xor(
      lookUpFour(at + 8, table + 8 * POSITION_BYTES),
      lookUpFour(at + 12, table + 12 * POSITION_BYTES),
    );
    v128.store(at, v128.xor(v128.xor(low, key), high), data);
  }
}

function addKey(bytes: usize, key: v128): void {
  for (let at: usize = 0; at < bytes; at += 16) v128.store(at, v128.xor(v128.load(at, data), key), data);
}

function substitute(bytes: usize, box: usize): void {
  for (let at: usize = 0; at < bytes; at++) store<u8>(at, load<u8>(box + load<u8>(at, data)), data);
}

function unmix(bytes: usize): void {
  substitute(bytes, PI);
  round(bytes, BACKWARD, i8x16.splat(0));
}

export function setKey(): void {
  let left = v128.load(data);
  let right = v128.load(data, 16);
  memory.copy(keys, data, 32);
  for (let i: usize = 1; i <= 32; i++) {
    const constant = v128.load(FORWARD + 15 * POSITION_BYTES + <usize>load<u8>(i, piInverse) * 16, tables);
    v128.store(data, v128.xor(left, constant));
    round(16, FORWARD, right);
    right = left;
    left = v128.load(data);
    if (i % 8 === 0) {
      v128.store(i * 4, left, keys);
      v128.store(i * 4, right, keys + 16);
    }
  }
  memory.copy(data, keys, 10 * 16);
  unmix(10 * 16);
  memory.copy(backwardKeys, data, 10 * 16);
}

export function encrypt(bytes: usize): void {
  addKey(bytes, v128.load(keys));
  for (let i = 1; i < 10; i++) round(bytes, FORWARD, v128.load(i * 16, keys));
}

export function decrypt(bytes: usize): void {
  addKey(bytes, v128.load(keys, 9 * 16));
  unmix(bytes);
  for (let i = 8; i > 0; i--) round(bytes, BACKWARD, v128.load(i * 16, backwardKeys));
  substitute(bytes, piInverse);
  addKey(bytes, v128.load(keys));
}

export function wipe(): void {
  memory.fill(data, 0, capacity);
  memory.fill(schedule, 0, scheduleBytes);
}
