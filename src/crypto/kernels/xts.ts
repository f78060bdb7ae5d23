// The masking half of XTS (IEEE 1619, section 5.3). The block cipher runs between `mask` and `unmask`.

const UNIT_BYTES: usize = 512;
const CAPACITY = 32768;
const UNITS = CAPACITY / 512;

export const capacity: i32 = CAPACITY;
export const data: usize = memory.data(CAPACITY, 16);
/** One block for each data unit: first its number, then that number encrypted under the tweak key. */
export const seeds: usize = memory.data(UNITS * 16, 16);
const tweaks: usize = memory.data(CAPACITY, 16);

/** Multiplies by x in GF(2^128): each half is doubled, and hands its top bit to the other. */
function double(tweak: v128): v128 {
  const signs = i32x4.shr_s(i32x4.shuffle(tweak, tweak, 3, 3, 1, 1), 31);
  return v128.xor(i64x2.add(tweak, tweak), v128.and(signs, i64x2(0x87, 1)));
}

function maskBlock(at: usize, tweak: v128): v128 {
  v128.store(at, tweak, tweaks);
  v128.store(at, v128.xor(v128.load(at, data), tweak), data);
  return double(tweak);
}

function unmaskBlock(at: usize): void {
  v128.store(at, v128.xor(v128.load(at, data), v128.load(at, tweaks)), data);
}

export function numberUnits(firstUnit: f64, count: usize): void {
  for (let i: usize = 0; i < count; i++) {
    store<u64>(i * 16, <u64>firstUnit + i, seeds);
    store<u64>(i * 16, 0, seeds + 8);
  }
}

/** Four units go side by side, because each tweak waits for the one before. Spare ones are masked to no effect. */
export function mask(bytes: usize): void {
  for (let start: usize = 0; start < bytes; start += 4 * UNIT_BYTES) {
    let a = v128.load(start >> 5, seeds);
    let b = v128.load(start >> 5, seeds + 16);
    let c = v128.load(start >> 5, seeds + 32);
    let d = v128.load(start >> 5, seeds + 48);
    for (let at = start; at < start + UNIT_BYTES; at += 16) {
      a = maskBlock(at, a);
      b = maskBlock(at + UNIT_BYTES, b);
      c = maskBlock(at + 2 * UNIT_BYTES, c);
      d = maskBlock(at + 3 * UNIT_BYTES, d);
    }
  }
}

export function unmask(bytes: usize): void {
  for (let at: usize = 0; at < bytes; at += 64) {
    unmaskBlock(at);
    unmaskBlock(at + 16);
    unmaskBlock(at + 32);
    unmaskBlock(at + 48);
  }
}

export function wipe(): void {
  memory.fill(data, 0, CAPACITY);
  memory.fill(seeds, 0, UNITS * 16);
  memory.fill(tweaks, 0, CAPACITY);
}
