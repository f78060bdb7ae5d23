// The memory-filling part of Argon2id, version 0x13, with one lane (RFC 9106, sections 3.2 to 3.6).

const BLOCK_BYTES: usize = 1024;
const ADDRESSES_PER_BLOCK: u32 = 128;
const TYPE_ARGON2ID = 2;

const SCRATCH_BYTES = 5 * 1024;
const zeros: usize = memory.data(SCRATCH_BYTES, 16);
const counter: usize = zeros + BLOCK_BYTES;
const addresses: usize = counter + BLOCK_BYTES;
/** The block that is being permuted, and what is XORed into it afterwards. */
const permuted: usize = addresses + BLOCK_BYTES;
const saved: usize = permuted + BLOCK_BYTES;

/** The lane begins after the first page. */
export const lane: usize = 65536;

let laneBlocks: u32 = 0;

function addProduct(a: u64, b: u64): u64 {
  return a + b + ((<u64>(<u32>a) * <u64>(<u32>b)) << 1);
}

/** The function GB on four words, given by their offsets in the block. */
function mix(ia: usize, ib: usize, ic: usize, id: usize): void {
  let b = load<u64>(ib, permuted);
  let a = addProduct(load<u64>(ia, permuted), b);
  let d = rotr<u64>(load<u64>(id, permuted) ^ a, 32);
  let c = addProduct(load<u64>(ic, permuted), d);
  b = rotr<u64>(b ^ c, 24);
  a = addProduct(a, b);
  d = rotr<u64>(d ^ a, 16);
  c = addProduct(c, d);
  store<u64>(ia, a, permuted);
  store<u64>(ib, rotr<u64>(b ^ c, 63), permuted);
  store<u64>(ic, c, permuted);
  store<u64>(id, d, permuted);
}

/** The permutation P on eight pairs of words that lie `step` bytes apart. */
function permute(at: usize, step: usize): void {
  mix(at, at + 2 * step, at + 4 * step, at + 6 * step);
  mix(at + 8, at + 2 * step + 8, at + 4 * step + 8, at + 6 * step + 8);
  mix(at + step, at + 3 * step, at + 5 * step, at + 7 * step);
  mix(at + step + 8, at + 3 * step + 8, at + 5 * step + 8, at + 7 * step + 8);
  mix(at, at + 2 * step + 8, at + 5 * step, at + 7 * step + 8);
  mix(at + 8, at + 3 * step, at + 5 * step + 8, at + 6 * step);
  mix(at + step, at + 3 * step + 8, at + 4 * step, at + 6 * step + 8);
  mix(at + step + 8, at + 2 * step, at + 4 * step + 8, at + 7 * step);
}

/** Writes G(x, y) XOR `old` to `to`. */
function compress(to: usize, x: usize, y: usize, old: usize): void {
  for (let at: usize = 0; at < BLOCK_BYTES; at += 16) {
    const sum = v128.xor(v128.load(x + at), v128.load(y + at));
    v128.store(at, sum, permuted);
    v128.store(at, v128.xor(sum, v128.load(old + at)), saved);
  }
  for (let row: usize = 0; row < 8; row++) permute(row * 128, 16);
  for (let column: usize = 0; column < 8; column++) permute(column * 16, 128);
  for (let at: usize = 0; at < BLOCK_BYTES; at += 16) {
    v128.store(to + at, v128.xor(v128.load(at, permuted), v128.load(at, saved)));
  }
}

/** The pseudo-random numbers of the first half pass, which do not depend on the password (section 3.4.1.2). */
function generateAddresses(slice: u32, index: u32, passes: u32): void {
  store<u64>(counter, slice, 16);
  store<u64>(counter, laneBlocks, 24);
  store<u64>(counter, passes, 32);
  store<u64>(counter, TYPE_ARGON2ID, 40);
  store<u64>(counter, index / ADDRESSES_PER_BLOCK + 1, 48);
  compress(addresses, zeros, counter, zeros);
  compress(addresses, zeros, addresses, zeros);
}

/** Makes room for a lane of `blocks` blocks, a multiple of 4. False if there is not enough memory. */
export function allocate(blocks: u32): bool {
  if (memory.grow(<i32>((blocks + 63) / 64 + 1) - memory.size()) < 0) return false;
  laneBlocks = blocks;
  return true;
}

/** Computes the blocks from `first` up to `end` of one pass. Calls follow each other without a gap. */
export function fill(pass: u32, passes: u32, first: u32, end: u32): void {
  const sliceBlocks = laneBlocks / 4;
  for (let block = first; block < end; block++) {
    const slice = block / sliceBlocks;
    const index = block % sliceBlocks;
    const at = lane + block * BLOCK_BYTES;
    const previous = (block > 0 ? at : lane + laneBlocks * BLOCK_BYTES) - BLOCK_BYTES;
    let random: u64 = load<u32>(previous);
    if (pass === 0 && slice < 2) {
      if (block === 2 || index % ADDRESSES_PER_BLOCK === 0) generateAddresses(slice, index, passes);
      random = load<u32>((index % ADDRESSES_PER_BLOCK) * 8, addresses);
    }
    const candidates = (pass === 0 ? block : laneBlocks - sliceBlocks + index) - 1;
    const oldest = pass === 0 ? 0 : (slice + 1) * sliceBlocks;
    const distance = <u32>((<u64>candidates * ((random * random) >> 32)) >> 32);
    const reference = (oldest + candidates - 1 - distance) % laneBlocks;
    compress(at, previous, lane + reference * BLOCK_BYTES, pass === 0 ? zeros : at);
  }
}

export function wipe(): void {
  memory.fill(zeros, 0, SCRATCH_BYTES);
  memory.fill(lane, 0, laneBlocks * BLOCK_BYTES);
}
