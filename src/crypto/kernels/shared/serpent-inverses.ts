// Serpent's inverse S-boxes as circuits: x0 to x3 are the bits of the input, lowest first, and y0 to y3 of the output.
// The circuits come from a randomised search for few gates. andnot(a, b) is a AND NOT b.
import { storeWords } from "./serpent-words";

function inverse0(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.not(x0);
  const t1 = v128.andnot(t0, x1);
  const t2 = v128.xor(x2, t1);
  const y2 = v128.xor(t2, x3);
  const t3 = v128.xor(x1, x0);
  const t4 = v128.xor(t3, x3);
  const t5 = v128.or(x3, t3);
  const t6 = v128.xor(t5, t0);
  const t7 = v128.and(t2, t6);
  const y0 = v128.xor(t4, t7);
  const t8 = v128.xor(t6, t2);
  const y3 = v128.xor(y0, t8);
  const t9 = v128.or(y3, y0);
  const y1 = v128.xor(t2, t9);
  storeWords(at, y0, y1, y2, y3);
}

function inverse1(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.andnot(x3, x1);
  const t1 = v128.xor(x0, t0);
  const y3 = v128.xor(t1, x2);
  const t2 = v128.xor(x1, x3);
  const t3 = v128.andnot(t2, t1);
  const t4 = v128.xor(x1, t3);
  const t5 = v128.andnot(t4, y3);
  const t6 = v128.xor(t2, x2);
  const y1 = v128.xor(t5, t6);
  const t7 = v128.not(y1);
  const t8 = v128.xor(y3, t4);
  const y0 = v128.xor(t7, t8);
  const t9 = v128.or(t7, y0);
  const y2 = v128.xor(t1, t9);
  storeWords(at, y0, y1, y2, y3);
}

function inverse2(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.andnot(x2, x1);
  const t1 = v128.xor(x0, t0);
  const t2 = v128.andnot(x1, x3);
  const y0 = v128.xor(t1, t2);
  const t3 = v128.andnot(x3, x2);
  const t4 = v128.xor(t2, t3);
  const t5 = v128.andnot(t4, y0);
  const t6 = v128.xor(x2, x1);
  const t7 = v128.xor(t5, t6);
  const y1 = v128.xor(x3, t7);
  const t8 = v128.not(t4);
  const t9 = v128.xor(y1, t8);
  const y2 = v128.xor(x0, t9);
  const t10 = v128.and(y0, y2);
  const y3 = v128.xor(t8, t10);
  storeWords(at, y0, y1, y2, y3);
}

function inverse3(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.andnot(x1, x2);
  const t1 = v128.xor(x0, t0);
  const t2 = v128.or(x3, t1);
  const t3 = v128.xor(x1, t2);
  const y0 = v128.xor(t3, x2);
  const t4 = v128.xor(y0, t1);
  const t5 = v128.and(t2, t4);
  const t6 = v128.xor(t5, x3);
  const y2 = v128.xor(x1, t6);
  const t7 = v128.or(t3, t1);
  const t8 = v128.xor(t7, t6);
  const t9 = v128.andnot(y0, t8);
  const y3 = v128.xor(t1, t9);
  const y1 = v128.xor(y3, t8);
  storeWords(at, y0, y1, y2, y3);
}

function inverse4(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.or(x2, x3);
  const t1 = v128.xor(x1, t0);
  const t2 = v128.and(x0, t1);
  const t3 = v128.xor(x2, x3);
  const y1 = v128.xor(t2, t3);
  const t4 = v128.or(y1, x3);
  const t5 = v128.and(x0, t4);
  const t6 = v128.xor(t1, t5);
  const y3 = v128.xor(t6, x3);
  const t7 = v128.not(x0);
  const t8 = v128.or(y1, t7);
  const y0 = v128.xor(t6, t8);
  const t9 = v128.and(t3, t7);
  const t10 = v128.andnot(y0, y3);
  const t11 = v128.xor(t4, t10);
  const y2 = v128.xor(t9, t11);
  storeWords(at, y0, y1, y2, y3);
}

function inverse5(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.and(x1, x2);
  const t1 = v128.xor(x3, t0);
  const t2 = v128.and(x3, x1);
  const t3 = v128.andnot(x0, t2);
  const y0 = v128.xor(t1, t3);
  const t4 = v128.andnot(x0, y0);
  const t5 = v128.xor(x2, t4);
  const t6 = v128.not(x1);
  const t7 = v128.or(t3, t6);
  const y3 = v128.xor(t5, t7);
  const t8 = v128.andnot(x0, y3);
  const t9 = v128.xor(x1, t8);
  const y1 = v128.xor(y0, t9);
  const t10 = v128.xor(t5, y1);
  const t11 = v128.andnot(t10, t9);
  const y2 = v128.xor(t1, t11);
  storeWords(at, y0, y1, y2, y3);
}

function inverse6(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.not(x1);
  const t1 = v128.andnot(x2, x0);
  const t2 = v128.xor(x3, t1);
  const y1 = v128.xor(t0, t2);
  const t3 = v128.xor(x2, x0);
  const t4 = v128.xor(t3, y1);
  const t5 = v128.andnot(t3, t2);
  const t6 = v128.xor(x2, t5);
  const t7 = v128.andnot(x1, t6);
  const y0 = v128.xor(t4, t7);
  const t8 = v128.and(t6, t0);
  const y3 = v128.xor(t8, t4);
  const t9 = v128.and(y0, y3);
  const y2 = v128.xor(t2, t9);
  storeWords(at, y0, y1, y2, y3);
}

function inverse7(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const t0 = v128.or(x1, x0);
  const t1 = v128.and(x3, t0);
  const t2 = v128.and(x1, x0);
  const t3 = v128.or(x2, t2);
  const y3 = v128.xor(t1, t3);
  const t4 = v128.xor(x3, y3);
  const t5 = v128.xor(t1, x1);
  const t6 = v128.andnot(t4, t5);
  const t7 = v128.not(x0);
  const y1 = v128.xor(t6, t7);
  const t8 = v128.or(y1, x3);
  const t9 = v128.xor(t5, t8);
  const y0 = v128.xor(x2, t9);
  const t10 = v128.andnot(t7, y3);
  const t11 = v128.xor(y0, t10);
  const t12 = v128.xor(t1, t6);
  const y2 = v128.xor(t11, t12);
  storeWords(at, y0, y1, y2, y3);
}

export function substituteBack(box: usize, at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  if (box < 4) {
    if (box === 0) inverse0(at, x0, x1, x2, x3);
    else if (box === 1) inverse1(at, x0, x1, x2, x3);
    else if (box === 2) inverse2(at, x0, x1, x2, x3);
    else inverse3(at, x0, x1, x2, x3);
  } else {
    if (box === 4) inverse4(at, x0, x1, x2, x3);
    else if (box === 5) inverse5(at, x0, x1, x2, x3);
    else if (box === 6) inverse6(at, x0, x1, x2, x3);
    else inverse7(at, x0, x1, x2, x3);
  }
}
