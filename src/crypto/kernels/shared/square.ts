// Whirlpool and Streebog both encrypt a square of 8 by 8 bytes, in rounds that come down to 64 table look-ups, under
// round keys that follow from the chaining value alone. A state keeps those keys: HMAC uses each pad's state again
// and again, so its keys are expanded once.

/** Eight tables of 256 words. */
export const tables: usize = memory.data(8 * 256 * 8, 16);

// A state starts with its 64-byte chaining value.
export const HAS_KEYS: usize = 64;
export const KEYS: usize = 192;

export function lookUp(table: usize, byte: u8): u64 {
  return load<u64>(table * 2048 + ((<usize>byte) << 3), tables);
}

export function xor64(to: usize, a: usize, b: usize): void {
  v128.store(to, v128.xor(v128.load(a), v128.load(b)));
  v128.store(to, v128.xor(v128.load(a, 16), v128.load(b, 16)), 16);
  v128.store(to, v128.xor(v128.load(a, 32), v128.load(b, 32)), 32);
  v128.store(to, v128.xor(v128.load(a, 48), v128.load(b, 48)), 48);
}

/** Makes `to` the state whose chaining value is the XOR of `from`'s, the block and its encryption. */
export function chain(to: usize, from: usize, block: usize, encrypted: usize): void {
  xor64(encrypted, encrypted, block);
  xor64(to, from, encrypted);
  store<bool>(to, false, HAS_KEYS);
}

export function start(state: usize): void {
  memory.fill(state, 0, KEYS);
}
