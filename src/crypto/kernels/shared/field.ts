// Constant-time multiplication in the finite field GF(2^8).

/** Multiplies in GF(2^8) modulo `polynomial`, in constant time. */
export function multiply(a: u32, b: u32, polynomial: u32): u32 {
  let product: u32 = 0;
  for (let bit = 7; bit >= 0; bit--) {
    product = (product << 1) ^ (polynomial & -(product >> 7)) ^ (a & -((b >> bit) & 1));
  }
  return product;
}
