// Serpent's S-boxes as circuits: x0 to x3 are the bits of the input, lowest first, and y0 to y3 of the output.
// The circuits come from a randomised search for few gates. andnot(a, b) is a AND NOT b.
import { storeWords } from "./serpent-words";

function sbox0(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.or(x3, x0);
  const t1 = v128.xor(x1, t0);
  const y3 = v128.xor(t1, x2);
  const t2 = v128.xor(x3, x2);
  const t3 = v128.andnot(x0, t2);
  const t4 = v128.xor(x3, x0);
  const t5 = v128.andnot(t4, x2);
  const t6 = v128.or(t1, t5);
  const y2 = v128.xor(t3, t6);
  const t7 = v128.or(y3, t2);
  const t8 = v128.xor(t4, t7);
  const t9 = v128.not(t6);
  const y0 = v128.xor(t8, t9);
  const t10 = v128.andnot(t4, t1);
  const t11 = v128.xor(t2, t10);
  const y1 = v128.xor(y0, t11);
  storeWords(at, y0, y1, y2, y3);
}

function sbox1(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.not(x1);
  const t1 = v128.or(x0, t0);
  const t2 = v128.xor(x2, t1);
  const y2 = v128.xor(t2, x3);
  const t3 = v128.xor(t0, x0);
  const t4 = v128.xor(t3, y2);
  const t5 = v128.or(t3, x3);
  const t6 = v128.xor(t5, x1);
  const t7 = v128.or(t2, t6);
  const y1 = v128.xor(t4, t7);
  const t8 = v128.xor(y1, t6);
  const y3 = v128.xor(t2, t8);
  const t9 = v128.andnot(y1, y3);
  const y0 = v128.xor(t6, t9);
  storeWords(at, y0, y1, y2, y3);
}

function sbox2(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.andnot(x2, x0);
  const t1 = v128.xor(x3, t0);
  const y0 = v128.xor(x1, t1);
  const t2 = v128.xor(y0, x0);
  const t3 = v128.xor(t1, x2);
  const t4 = v128.andnot(t3, x1);
  const t5 = v128.not(t2);
  const y3 = v128.xor(t4, t5);
  const t6 = v128.or(x0, x3);
  const t7 = v128.xor(x1, t6);
  const t8 = v128.andnot(t7, y3);
  const y2 = v128.xor(t3, t8);
  const t9 = v128.or(t2, t7);
  const y1 = v128.xor(t3, t9);
  storeWords(at, y0, y1, y2, y3);
}

function sbox3(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.or(x0, x3);
  const t1 = v128.andnot(t0, x2);
  const t2 = v128.and(x0, x1);
  const t3 = v128.andnot(x3, t2);
  const t4 = v128.xor(x1, t1);
  const y1 = v128.xor(t4, t3);
  const t5 = v128.or(t2, t4);
  const t6 = v128.and(x3, x0);
  const t7 = v128.xor(t5, x2);
  const y3 = v128.xor(t6, t7);
  const t8 = v128.or(t3, y3);
  const t9 = v128.xor(x0, t8);
  const y2 = v128.xor(y1, t9);
  const t10 = v128.andnot(x2, t9);
  const y0 = v128.xor(t4, t10);
  storeWords(at, y0, y1, y2, y3);
}

function sbox4(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.andnot(x3, x0);
  const t1 = v128.xor(x2, t0);
  const t2 = v128.or(x1, t1);
  const t3 = v128.xor(x3, x0);
  const y3 = v128.xor(t2, t3);
  const t4 = v128.not(x1);
  const t5 = v128.or(t3, t4);
  const y0 = v128.xor(t1, t5);
  const t6 = v128.xor(t4, t3);
  const t7 = v128.xor(x3, t5);
  const t8 = v128.and(t7, y0);
  const y2 = v128.xor(t6, t8);
  const t9 = v128.andnot(y2, t8);
  const t10 = v128.xor(t1, t9);
  const y1 = v128.xor(x0, t10);
  storeWords(at, y0, y1, y2, y3);
}

function sbox5(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.not(x1);
  const t1 = v128.xor(x3, t0);
  const t2 = v128.xor(x1, x0);
  const t3 = v128.andnot(t1, t2);
  const t4 = v128.xor(x2, t3);
  const y0 = v128.xor(x0, t4);
  const t5 = v128.andnot(y0, x3);
  const y1 = v128.xor(t2, t5);
  const t6 = v128.or(t1, y0);
  const t7 = v128.xor(x1, t6);
  const t8 = v128.andnot(y1, t7);
  const y3 = v128.xor(t4, t8);
  const t9 = v128.and(y1, t2);
  const y2 = v128.xor(t7, t9);
  storeWords(at, y0, y1, y2, y3);
}

function sbox6(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.and(x0, x3);
  const t1 = v128.xor(x2, t0);
  const t2 = v128.not(x1);
  const y1 = v128.xor(t2, t1);
  const t3 = v128.xor(x1, x0);
  const t4 = v128.andnot(t3, x3);
  const t5 = v128.xor(x3, x0);
  const t6 = v128.and(t5, y1);
  const t7 = v128.or(t1, t6);
  const y3 = v128.xor(t4, t7);
  const t8 = v128.xor(t6, t3);
  const t9 = v128.and(t1, t8);
  const t10 = v128.xor(y1, t9);
  const y0 = v128.xor(t5, t10);
  const y2 = v128.xor(t8, y0);
  storeWords(at, y0, y1, y2, y3);
}

function sbox7(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.andnot(x2, x1);
  const t1 = v128.xor(x3, t0);
  const t2 = v128.andnot(x0, t1);
  const t3 = v128.xor(x2, x1);
  const y3 = v128.xor(t2, t3);
  const t4 = v128.not(t1);
  const t5 = v128.or(x3, x2);
  const t6 = v128.xor(x0, t5);
  const t7 = v128.xor(t3, t6);
  const t8 = v128.andnot(t6, y3);
  const t9 = v128.and(t7, y3);
  const y2 = v128.xor(t1, t9);
  const y0 = v128.xor(t4, t8);
  const t10 = v128.and(t6, y0);
  const t11 = v128.xor(x2, t10);
  const y1 = v128.xor(t9, t11);
  storeWords(at, y0, y1, y2, y3);
}

export function substitute(box: usize, at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  if (box < 4) {
    if (box === 0) sbox0(at, x0, x1, x2, x3);
    else if (box === 1) sbox1(at, x0, x1, x2, x3);
    else if (box === 2) sbox2(at, x0, x1, x2, x3);
    else sbox3(at, x0, x1, x2, x3);
  } else {
    if (box === 4) sbox4(at, x0, x1, x2, x3);
    else if (box === 5) sbox5(at, x0, x1, x2, x3);
    else if (box === 6) sbox6(at, x0, x1, x2, x3);
    else sbox7(at, x0, x1, x2, x3);
  }
}
