// SHA-256 and SHA-512 (FIPS 180-4, sections 6.2 and 6.4), which differ in the width of a word, the rotations and the
// number of rounds. `Word` is u32 or u64, and every test of its size is settled by the compiler.
import { appendLength, copy32, copy64, message, pad, scratch, swapBytes, working } from "./hmac";
import { INITIAL, ROUND_CONSTANTS } from "./sha2-constants";

function rotate<Word>(x: Word, narrowBits: i32, wideBits: i32): Word {
  return rotr<Word>(x, <Word>(sizeof<Word>() === 4 ? narrowBits : wideBits));
}

function shift<Word>(x: v128, narrowBits: i32, wideBits: i32): v128 {
  return v128.shr<Word>(x, sizeof<Word>() === 4 ? narrowBits : wideBits);
}

function rotatePair<Word>(x: v128, narrowBits: i32, wideBits: i32): v128 {
  const left = v128.shl<Word>(x, sizeof<Word>() === 4 ? 32 - narrowBits : 64 - wideBits);
  return v128.xor(shift<Word>(x, narrowBits, wideBits), left);
}

function smallSigma0<Word>(x: v128): v128 {
  return v128.xor(v128.xor(rotatePair<Word>(x, 7, 1), rotatePair<Word>(x, 18, 8)), shift<Word>(x, 3, 7));
}

function smallSigma1<Word>(x: v128): v128 {
  return v128.xor(v128.xor(rotatePair<Word>(x, 17, 19), rotatePair<Word>(x, 19, 61)), shift<Word>(x, 10, 6));
}

/** The constant and the message word of the first or second round of the pair at `at`, added. */
function roundInput<Word>(at: usize, which: usize): Word {
  if (which === 0) return load<Word>(at, ROUND_CONSTANTS + 8 - sizeof<Word>()) + load<Word>(at, scratch);
  return load<Word>(at, ROUND_CONSTANTS + 16 - sizeof<Word>()) + load<Word>(at, scratch + 8);
}

// The message schedule gives each word eight bytes whatever its width, and is computed two words at a time in the
// vector unit, which the rounds leave idle.
function loadPair<Word>(block: usize, at: usize): v128 {
  if (sizeof<Word>() === 8) return swapBytes<Word>(v128.load(block + at));
  return swapBytes<Word>(v128.load32x2_u(block + at / 2));
}

/** Computes the pair of words that comes 16 words after the pair at `at`. */
function extend<Word>(at: usize): void {
  const w0 = v128.load(at, scratch);
  const w1 = i64x2.shuffle(w0, v128.load(at, scratch + 2 * 8), 1, 2);
  const w9 = i64x2.shuffle(v128.load(at, scratch + 8 * 8), v128.load(at, scratch + 10 * 8), 1, 2);
  const w14 = v128.load(at, scratch + 14 * 8);
  const sum = v128.add<Word>(v128.add<Word>(w0, w9), smallSigma0<Word>(w1));
  v128.store(at, v128.add<Word>(sum, smallSigma1<Word>(w14)), scratch + 16 * 8);
}

/** T1, less h. The rotations of Sigma 1 are nested, which saves copies of e. */
function t1<Word>(e: Word, f: Word, g: Word, input: Word): Word {
  const sigma = rotate<Word>(rotate<Word>(rotate<Word>(e, 14, 23) ^ e, 5, 4) ^ e, 6, 14);
  return input + (g ^ (e & (f ^ g))) + sigma;
}

function t2<Word>(a: Word, b: Word, c: Word): Word {
  return (b ^ ((a ^ b) & (b ^ c))) + rotate<Word>(rotate<Word>(rotate<Word>(a, 9, 5) ^ a, 11, 6) ^ a, 2, 28);
}

function addTo<Word>(state: usize, index: usize, value: Word): void {
  const at = state + index * sizeof<Word>();
  store<Word>(at, load<Word>(at) + value);
}

export function compress<Word>(state: usize, block: usize): void {
  const rounds: usize = sizeof<Word>() === 4 ? 64 : 80;
  for (let at: usize = 0; at < 16 * 8; at += 16) v128.store(at, loadPair<Word>(block, at), scratch);
  let a = load<Word>(state);
  let b = load<Word>(state, sizeof<Word>());
  let c = load<Word>(state, 2 * sizeof<Word>());
  let d = load<Word>(state, 3 * sizeof<Word>());
  let e = load<Word>(state, 4 * sizeof<Word>());
  let f = load<Word>(state, 5 * sizeof<Word>());
  let g = load<Word>(state, 6 * sizeof<Word>());
  let h = load<Word>(state, 7 * sizeof<Word>());
  for (let at: usize = 0; at < rounds * 8; at += 16) {
    if (at < (rounds - 16) * 8) extend<Word>(at);
    const first = h + t1<Word>(e, f, g, roundInput<Word>(at, 0));
    const e1 = d + first;
    const a1 = first + t2<Word>(a, b, c);
    const second = g + t1<Word>(e1, e, f, roundInput<Word>(at, 1));
    h = f;
    g = e;
    f = e1;
    e = c + second;
    const a2 = second + t2<Word>(a1, a, b);
    d = b;
    c = a;
    b = a1;
    a = a2;
  }
  addTo<Word>(state, 0, a);
  addTo<Word>(state, 1, b);
  addTo<Word>(state, 2, c);
  addTo<Word>(state, 3, d);
  addTo<Word>(state, 4, e);
  addTo<Word>(state, 5, f);
  addTo<Word>(state, 6, g);
  addTo<Word>(state, 7, h);
}

export function startSha2<Word>(state: usize): void {
  for (let i: usize = 0; i < 8; i++)
    store<Word>(state + i * sizeof<Word>(), load<Word>(i * 8, INITIAL + 8 - sizeof<Word>()));
}

export function finishSha2<Word>(state: usize, tailBytes: usize, totalBytes: u32): void {
  const blockBytes = 16 * sizeof<Word>();
  const end = pad(tailBytes, blockBytes, 2 * sizeof<Word>());
  appendLength(end, totalBytes);
  if (sizeof<Word>() === 4) copy32(working, state);
  else copy64(working, state);
  for (let at: usize = 0; at < end; at += blockBytes) compress<Word>(working, message + at);
  for (let at: usize = 0; at < 8 * sizeof<Word>(); at += 16) {
    v128.store(at, swapBytes<Word>(v128.load(at, working)), message);
  }
}
