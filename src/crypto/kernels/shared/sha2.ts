// SHA-256 and SHA-512 (FIPS 180-4, sections 6.2 and 6.4), which differ in the width of a word, the rotations and the
// number of rounds. `Word` is u32 or u64, and every test of its size is settled by the compiler.
import { appendLength, copy32, copy64, message, pad, scratch, swapBytes, working } from "./hmac";
import { INITIAL, ROUND_CONSTANTS } from "./sha2-constants";

function rotate<Word>(x: Word, narrowBits: i32, wideBits: i32): Word {
  return rotr<Word>(x, <Word>(sizeof<Word>() === 4 ? narrowBits : wideBits));
}

function smallSigma0<Word>(x: Word): Word {
  return rotate<Word>(rotate<Word>(x, 11, 7) ^ x, 7, 1) ^ (x >> (sizeof<Word>() === 4 ? 3 : 7));
}

function smallSigma1<Word>(x: Word): Word {
  return rotate<Word>(rotate<Word>(x, 2, 42) ^ x, 17, 19) ^ (x >> (sizeof<Word>() === 4 ? 10 : 6));
}

/** Word `index` of a table of 64-bit constants, or its upper half. */
function constant<Word>(table: usize, index: usize): Word {
  return load<Word>(table + index * 8, 8 - sizeof<Word>());
}

/** Writes word t + 16 of the message schedule. `at` is the offset of word t. */
function extend<Word>(at: usize): void {
  const first = load<Word>(at, scratch) + smallSigma0<Word>(load<Word>(at, scratch + sizeof<Word>()));
  const second = smallSigma1<Word>(load<Word>(at, scratch + 14 * sizeof<Word>()));
  store<Word>(at, first + load<Word>(at, scratch + 9 * sizeof<Word>()) + second, scratch + 16 * sizeof<Word>());
}

/** T1 of round t, less h. The rotations of Sigma 1 are nested, which saves copies of e. */
function t1<Word>(e: Word, f: Word, g: Word, t: usize): Word {
  const sigma = rotate<Word>(rotate<Word>(rotate<Word>(e, 14, 23) ^ e, 5, 4) ^ e, 6, 14);
  const input = constant<Word>(ROUND_CONSTANTS, t) + load<Word>(t * sizeof<Word>(), scratch);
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
  for (let at: usize = 0; at < 16 * sizeof<Word>(); at += 16) {
    v128.store(at, swapBytes<Word>(v128.load(block + at)), scratch);
  }
  let a = load<Word>(state);
  let b = load<Word>(state, sizeof<Word>());
  let c = load<Word>(state, 2 * sizeof<Word>());
  let d = load<Word>(state, 3 * sizeof<Word>());
  let e = load<Word>(state, 4 * sizeof<Word>());
  let f = load<Word>(state, 5 * sizeof<Word>());
  let g = load<Word>(state, 6 * sizeof<Word>());
  let h = load<Word>(state, 7 * sizeof<Word>());
  for (let t: usize = 0; t < rounds; t++) {
    if (t < rounds - 16) extend<Word>(t * sizeof<Word>());
    const first = h + t1<Word>(e, f, g, t);
    const next = first + t2<Word>(a, b, c);
    h = g;
    g = f;
    f = e;
    e = d + first;
    d = c;
    c = b;
    b = a;
    a = next;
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
  for (let i: usize = 0; i < 8; i++) store<Word>(state + i * sizeof<Word>(), constant<Word>(INITIAL, i));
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
