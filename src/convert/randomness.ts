// Tells sectors that could be ciphertext from those that cannot.
import { SECTOR_BYTES } from "../disk/block-device.js";

/**
 * Among 512 random bytes, 511 pairs are equal on average, with a standard deviation of 23. Text, code and file system
 * structures have thousands. Chance passes this limit so seldom that no disk has a sector that does.
 */
const MAX_EQUAL_PAIRS = 850;

/** The start of a sector has 8 equal pairs on average if it is random, and 31 or more if it is text. */
const GLANCE_BYTES = 64;
const MAX_EQUAL_PAIRS_AT_A_GLANCE = 18;

const ZERO_SECTOR = Buffer.alloc(SECTOR_BYTES);
/** Scratch space: allocating it for each sector would cost more than the counting. */
const counts = new Uint16Array(256);

function equalPairs(bytes: Uint8Array, start: number, end: number): number {
  let pairs = 0;
  counts.fill(0);
  for (let at = start; at < end; at++) {
    const value = bytes[at] as number;
    const seenBefore = counts[value] as number;
    pairs += seenBefore;
    counts[value] = seenBefore + 1;
  }
  return pairs;
}

/** Whether a sector could be ciphertext. Compressed data could too. */
export function looksRandom(sector: Uint8Array): boolean {
  return equalPairs(sector, 0, sector.length) <= MAX_EQUAL_PAIRS;
}

export function isZeros(bytes: Buffer): boolean {
  return bytes.equals(bytes.length === SECTOR_BYTES ? ZERO_SECTOR : Buffer.alloc(bytes.length));
}

/**
 * The indexes of the sectors in `sectors` that cannot be ciphertext. To keep up with a disk it looks closely only at
 * a sector whose start is not random, so it misses one that begins with compressed data.
 */
export function plaintextSectorsIn(sectors: Buffer): { readonly blank: number[]; readonly other: number[] } {
  const found = { blank: [] as number[], other: [] as number[] };
  for (let at = 0; at < sectors.length; at += SECTOR_BYTES) {
    if (equalPairs(sectors, at, at + GLANCE_BYTES) <= MAX_EQUAL_PAIRS_AT_A_GLANCE) continue;
    const sector = sectors.subarray(at, at + SECTOR_BYTES);
    if (isZeros(sector)) found.blank.push(at / SECTOR_BYTES);
    else if (!looksRandom(sector)) found.other.push(at / SECTOR_BYTES);
  }
  return found;
}
