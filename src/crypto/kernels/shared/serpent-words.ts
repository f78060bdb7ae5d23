// Stores four Serpent blocks from SIMD vectors, either as they are or transposed.
import { data } from "./window";

/** Stores a group of four blocks. */
export function storeWords(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  v128.store(at, x0, data);
  v128.store(at, x1, data + 16);
  v128.store(at, x2, data + 32);
  v128.store(at, x3, data + 48);
}

/** Stores the transpose, which turns four blocks into four vectors that each hold one word of every block, and back. */
export function storeTransposed(at: usize, x0: v128, x1: v128, x2: v128, x3: v128): void {
  const low01 = i32x4.shuffle(x0, x1, 0, 4, 1, 5);
  const low23 = i32x4.shuffle(x2, x3, 0, 4, 1, 5);
  const high01 = i32x4.shuffle(x0, x1, 2, 6, 3, 7);
  const high23 = i32x4.shuffle(x2, x3, 2, 6, 3, 7);
  v128.store(at, i64x2.shuffle(low01, low23, 0, 2), data);
  v128.store(at, i64x2.shuffle(low01, low23, 1, 3), data + 16);
  v128.store(at, i64x2.shuffle(high01, high23, 0, 2), data + 32);
  v128.store(at, i64x2.shuffle(high01, high23, 1, 3), data + 48);
}
