// What the hash kernels have in common. Each exports:
//   blockBytes, digestBytes
//   start(state)                         sets a state to the hash's initial value
//   absorb(state, totalBytes)            takes the block at `message`, which is not the last
//   finish(state, tailBytes, totalBytes) takes the last 0 to blockBytes bytes at `message` and puts the digest there.
//                                        It leaves the state as it was, so that an HMAC pad is absorbed only once
//   iterate(count)                       PBKDF2's loop: `message` becomes its own HMAC, and is XORed into `sum`

const STATE_BYTES = 1024;
const SECRETS_BYTES = 3 * STATE_BYTES + 320 + 64 + 1408;

export const inner: usize = memory.data(SECRETS_BYTES, 16);
export const outer: usize = inner + STATE_BYTES;
/** The state that `finish` works on. */
export const working: usize = outer + STATE_BYTES;
/** Room for a block and its padding. */
export const message: usize = working + STATE_BYTES;
export const sum: usize = message + 320;
/** For a compression function's own use. */
export const scratch: usize = sum + 64;

export function wipe(): void {
  memory.fill(inner, 0, SECRETS_BYTES);
}

/** memory.copy and memory.fill call out of WebAssembly, which is slow for a few bytes. */
export function copy32(to: usize, from: usize): void {
  v128.store(to, v128.load(from));
  v128.store(to, v128.load(from, 16), 16);
}

export function copy64(to: usize, from: usize): void {
  copy32(to, from);
  copy32(to + 32, from + 32);
}

/** Zeroes `message` from `start` to `end`, and up to 15 bytes more. */
export function zeroFill(start: usize, end: usize): void {
  for (let at = start; at < end; at += 16) v128.store(at, i8x16.splat(0), message);
}

/** Appends a 1 bit and zeros that leave room for a length of `lengthBytes`. Returns the end of the last block. */
export function pad(tailBytes: usize, blockBytes: usize, lengthBytes: usize): usize {
  const end = tailBytes + 1 + lengthBytes > blockBytes ? 2 * blockBytes : blockBytes;
  zeroFill(tailBytes, end);
  v128.store(tailBytes, i64x2(0x80, 0), message);
  return end;
}

/** Ends the padding with the message's length in bits, as a big-endian number. */
export function appendLength(end: usize, totalBytes: u32): void {
  const length = swapBytes<u64>(i64x2.replace_lane(i64x2(0, 0), 1, (<u64>totalBytes) << 3));
  v128.store(end - 16, v128.or(v128.load(end - 16, message), length), message);
}

/** Reverses the bytes of each word. */
export function swapBytes<Word>(x: v128): v128 {
  if (sizeof<Word>() === 4) return i8x16.shuffle(x, x, 3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12);
  return i8x16.shuffle(x, x, 7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8);
}

export function iterateHmac(
  count: u32,
  blockBytes: u32,
  digestBytes: u32,
  finish: (state: usize, tailBytes: usize, totalBytes: u32) => void,
): void {
  for (let i: u32 = 0; i < count; i++) {
    finish(inner, digestBytes, blockBytes + digestBytes);
    finish(outer, digestBytes, blockBytes + digestBytes);
    for (let at: usize = 0; at < digestBytes; at += 16) {
      v128.store(at, v128.xor(v128.load(at, sum), v128.load(at, message)), sum);
    }
  }
}
