// A quick test that rules a sector out as a header or as ciphertext.
import { HEADER_BYTES } from "../header/fields.js";

/** A header is indistinguishable from noise, and 512 bytes of noise hold 221 different values, give or take 5. */
export function mayBeCiphertext(sector: Uint8Array): boolean {
  return sector.length === HEADER_BYTES && new Set(sector).size >= 160;
}
