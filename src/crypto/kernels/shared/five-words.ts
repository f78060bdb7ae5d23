// The initial hash value that SHA-1 and RIPEMD-160 share.

/** The initial value of both SHA-1 and RIPEMD-160. */
export function start(state: usize): void {
  v128.store(state, i32x4(0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476));
  store<u32>(state, 0xc3d2e1f0, 16);
}
