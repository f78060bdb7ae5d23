// Folds each 512-byte sector into the XOR of its 64-bit words.

const CAPACITY = 16384;

export const capacity: i32 = CAPACITY;
export const data: usize = memory.data(CAPACITY, 16);
export const fingerprints: usize = memory.data(CAPACITY / 64, 16);

function fold64(at: usize): v128 {
  const first = v128.xor(v128.load(at, data), v128.load(at, data + 16));
  return v128.xor(first, v128.xor(v128.load(at, data + 32), v128.load(at, data + 48)));
}

function fold256(at: usize): v128 {
  return v128.xor(v128.xor(fold64(at), fold64(at + 64)), v128.xor(fold64(at + 128), fold64(at + 192)));
}

export function fold(bytes: usize): void {
  for (let at: usize = 0; at < bytes; at += 512) {
    const sum = v128.xor(fold256(at), fold256(at + 256));
    store<u64>(at >> 6, i64x2.extract_lane(sum, 0) ^ i64x2.extract_lane(sum, 1), fingerprints);
  }
}

export function wipe(): void {
  memory.fill(data, 0, CAPACITY);
  memory.fill(fingerprints, 0, CAPACITY / 64);
}
