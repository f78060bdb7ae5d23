// Twofish with a 256-bit key (section 4 of its specification), with the key-dependent S-boxes and the MDS matrix
// merged into four tables.
import { multiply } from "./shared/field";
import { capacity, data } from "./shared/window";

export { capacity, data };

/** The 4-bit S-boxes t0 to t3 of q0, then those of q1 (section 4.3.5). */
const NIBBLES: usize = memory.data<u8>([
  8, 1, 7, 13, 6, 15, 3, 2, 0, 11, 5, 9, 14, 12, 10, 4, 14, 12, 11, 8, 1, 2, 3, 5, 15, 4, 10, 6, 7, 0, 9, 13, 11, 10, 5,
  14, 6, 13, 9, 0, 12, 8, 15, 3, 2, 4, 7, 1, 13, 7, 15, 4, 1, 2, 6, 14, 9, 11, 3, 0, 8, 5, 12, 10, 2, 8, 11, 13, 15, 7,
  6, 14, 3, 1, 9, 4, 0, 10, 12, 5, 1, 14, 2, 11, 4, 12, 3, 7, 6, 13, 10, 5, 15, 9, 0, 8, 4, 12, 7, 5, 1, 6, 9, 10, 0,
  14, 13, 8, 2, 11, 3, 15, 11, 9, 5, 1, 12, 3, 13, 14, 6, 4, 7, 15, 2, 0, 8, 10,
]);
/** For each byte of h's input, which q is applied in each of the five stages (section 4.3.2). */
const Q_ORDER: usize = memory.data<u8>([1, 1, 0, 0, 1, 0, 1, 1, 0, 0, 0, 0, 0, 1, 1, 1, 0, 1, 1, 0]);
const MDS: usize = memory.data<u8>([
  0x01, 0xef, 0x5b, 0x5b, 0x5b, 0xef, 0xef, 0x01, 0xef, 0x5b, 0x01, 0xef, 0xef, 0x01, 0xef, 0x5b,
]);
const RS: usize = memory.data<u8>([
  0x01, 0xa4, 0x55, 0x87, 0x5a, 0x58, 0xdb, 0x9e, 0xa4, 0x56, 0x82, 0xf3, 0x1e, 0xc6, 0x68, 0xe5, 0x02, 0xa1, 0xfc,
  0xc1, 0x47, 0xae, 0x3d, 0x19, 0xa4, 0x55, 0x87, 0x5a, 0x58, 0xdb, 0x9e, 0x03,
]);
const MDS_POLYNOMIAL: u32 = 0x169;
const RS_POLYNOMIAL: u32 = 0x14d;

const q: usize = memory.data(2 * 256, 16);
const mdsColumns: usize = memory.data(4 * 1024, 16);

export const scheduleBytes: i32 = 4 * 1024 + 40 * 4 + 32;
export const schedule: usize = memory.data(scheduleBytes, 16);
const tables: usize = schedule;
const subkeys: usize = tables + 4 * 1024;
/** The four words of the vector S, eight bytes apart like the key's even and odd words. */
const sboxKey: usize = subkeys + 40 * 4;

function permuteNibbles(x: u32, boxes: usize): u32 {
  const a = x >> 4;
  const b = x & 15;
  const mixed = (a ^ (b >> 1) ^ (b << 3) ^ (a << 3)) & 15;
  return ((<u32>load<u8>(boxes + (a ^ b))) << 4) | load<u8>(boxes + 16 + mixed);
}

function buildFixedTables(): void {
  for (let i: u32 = 0; i < 512; i++) {
    const boxes = NIBBLES + (i >> 8) * 64;
    const swapped = permuteNibbles(permuteNibbles(i & 255, boxes), boxes + 32);
    store<u8>(i, (swapped << 4) | (swapped >> 4), q);
  }
  for (let i: u32 = 0; i < 4096; i++) {
    store<u8>(i, multiply((i >> 2) & 255, load<u8>((i & 3) * 4 + (i >> 10), MDS), MDS_POLYNOMIAL), mdsColumns);
  }
}

buildFixedTables();

function permute(x: u32, column: usize, stage: usize): u32 {
  return load<u8>(<usize>load<u8>(column * 5 + stage, Q_ORDER) * 256 + x, q);
}

/** What one byte of the input adds to h. The four words at `list` lie eight bytes apart. */
function hColumn(x: u32, column: usize, list: usize): u32 {
  let y = x;
  for (let stage: usize = 0; stage < 4; stage++) {
    y = permute(y, column, stage) ^ load<u8>(list + (3 - stage) * 8 + column);
  }
  return load<u32>(column * 1024 + permute(y, column, 4) * 4, mdsColumns);
}

/** The function h on a word of four equal bytes. */
function h(x: u32, list: usize): u32 {
  let sum: u32 = 0;
  for (let column: usize = 0; column < 4; column++) sum ^= hColumn(x, column, list);
  return sum;
}

export function setKey(): void {
  for (let i: u32 = 0; i < 40; i += 2) {
    const a = h(i, data);
    const b = rotl<u32>(h(i + 1, data + 4), 8);
    store<u32>(i * 4, a + b, subkeys);
    store<u32>(i * 4, rotl<u32>(a + 2 * b, 9), subkeys + 4);
  }
  for (let i: usize = 0; i < 16; i++) {
    const part = i >> 2;
    const row = i & 3;
    let sum: u32 = 0;
    for (let j: usize = 0; j < 8; j++) {
      sum ^= multiply(load<u8>(part * 8 + j, data), load<u8>(row * 8 + j, RS), RS_POLYNOMIAL);
    }
    store<u8>((3 - part) * 8 + row, sum, sboxKey);
  }
  for (let i: u32 = 0; i < 1024; i++) store<u32>(i * 4, hColumn(i & 255, i >> 8, sboxKey), tables);
}

/** The function g on four bytes of the window. Loading each byte takes fewer instructions than shifting it out. */
function g(b0: u32, b1: u32, b2: u32, b3: u32): u32 {
  const low = load<u32>(b0 << 2, tables) ^ load<u32>(b1 << 2, tables + 1024);
  return low ^ load<u32>(b2 << 2, tables + 2048) ^ load<u32>(b3 << 2, tables + 3072);
}

function gFirst(at: usize): u32 {
  return g(load<u8>(at, data), load<u8>(at, data + 1), load<u8>(at, data + 2), load<u8>(at, data + 3));
}

/** The second word is rotated left by a byte first. */
function gSecond(at: usize): u32 {
  return g(load<u8>(at, data + 7), load<u8>(at, data + 4), load<u8>(at, data + 5), load<u8>(at, data + 6));
}

// Instead of swapping, the halves take turns: even rounds change the second from the first, odd rounds the reverse.
function forward(bytes: usize, round: usize): void {
  const k0 = load<u32>(round * 8, subkeys + 32);
  const k1 = load<u32>(round * 8, subkeys + 36);
  for (let at = (round & 1) * 8; at < bytes; at += 16) {
    const t1 = gSecond(at);
    const sum = gFirst(at) + t1;
    const other = at ^ 8;
    store<u32>(other, rotr<u32>(load<u32>(other, data) ^ (sum + k0), 1), data);
    store<u32>(other, rotl<u32>(load<u32>(other, data + 4), 1) ^ (sum + t1 + k1), data + 4);
  }
}

function backward(bytes: usize, round: usize): void {
  const k0 = load<u32>(round * 8, subkeys + 32);
  const k1 = load<u32>(round * 8, subkeys + 36);
  for (let at = (round & 1) * 8; at < bytes; at += 16) {
    const t1 = gSecond(at);
    const sum = gFirst(at) + t1;
    const other = at ^ 8;
    store<u32>(other, rotl<u32>(load<u32>(other, data), 1) ^ (sum + k0), data);
    store<u32>(other, rotr<u32>(load<u32>(other, data + 4) ^ (sum + t1 + k1), 1), data + 4);
  }
}

function swapHalves(block: v128): v128 {
  return i32x4.shuffle(block, block, 2, 3, 0, 1);
}

function whitenInput(bytes: usize): void {
  const key = v128.load(subkeys);
  for (let at: usize = 0; at < bytes; at += 16) v128.store(at, v128.xor(v128.load(at, data), key), data);
}

function swapAndAdd(bytes: usize, key: v128): void {
  for (let at: usize = 0; at < bytes; at += 16) v128.store(at, v128.xor(swapHalves(v128.load(at, data)), key), data);
}

export function encrypt(bytes: usize): void {
  whitenInput(bytes);
  for (let round = 0; round < 16; round++) forward(bytes, round);
  swapAndAdd(bytes, v128.load(subkeys, 16));
}

export function decrypt(bytes: usize): void {
  swapAndAdd(bytes, swapHalves(v128.load(subkeys, 16)));
  for (let round = 15; round >= 0; round--) backward(bytes, round);
  whitenInput(bytes);
}

export function wipe(): void {
  memory.fill(data, 0, capacity);
  memory.fill(schedule, 0, scheduleBytes);
}
