// SHA-1 (FIPS 180-4, section 6.1), which only old TrueCrypt volumes use.
import { appendLength, copy32, iterateHmac, message, pad, scratch, swapBytes, working } from "./shared/hmac";

export { start } from "./shared/five-words";
export { inner, message, outer, sum, wipe } from "./shared/hmac";

export const blockBytes: u32 = 64;
export const digestBytes: u32 = 20;

/** The function and the constant of round t, added. */
function mix(t: usize, b: u32, c: u32, d: u32): u32 {
  if (t < 20) return (d ^ (b & (c ^ d))) + 0x5a827999;
  if (t < 40) return (b ^ c ^ d) + 0x6ed9eba1;
  if (t < 60) return ((b & c) | (d & (b | c))) + 0x8f1bbcdc;
  return (b ^ c ^ d) + 0xca62c1d6;
}

function compress(state: usize, block: usize): void {
  for (let at: usize = 0; at < 64; at += 16) v128.store(at, swapBytes<u32>(v128.load(block + at)), scratch);
  for (let at = scratch; at < scratch + 64 * 4; at += 4) {
    store<u32>(at, rotl<u32>(load<u32>(at) ^ load<u32>(at, 8) ^ load<u32>(at, 32) ^ load<u32>(at, 52), 1), 64);
  }
  let a = load<u32>(state);
  let b = load<u32>(state, 4);
  let c = load<u32>(state, 8);
  let d = load<u32>(state, 12);
  let e = load<u32>(state, 16);
  for (let t: usize = 0; t < 80; t++) {
    const next = e + load<u32>(t * 4, scratch) + mix(t, b, c, d) + rotl<u32>(a, 5);
    e = d;
    d = c;
    c = rotl<u32>(b, 30);
    b = a;
    a = next;
  }
  v128.store(state, i32x4.add(v128.load(state), i32x4(a, b, c, d)));
  store<u32>(state, load<u32>(state, 16) + e, 16);
}

export function absorb(state: usize): void {
  compress(state, message);
}

export function finish(state: usize, tailBytes: usize, totalBytes: u32): void {
  const end = pad(tailBytes, blockBytes, 8);
  appendLength(end, totalBytes);
  copy32(working, state);
  for (let at: usize = 0; at < end; at += blockBytes) compress(working, message + at);
  v128.store(message, swapBytes<u32>(v128.load(working)));
  v128.store(message, swapBytes<u32>(v128.load(working, 16)), 16);
}

export function iterate(count: u32): void {
  iterateHmac(count, blockBytes, digestBytes, finish);
}
