// Repairs a sector that a power cut left part plaintext and part ciphertext, by its recorded checksum.
import type { SectorCipher } from "../crypto/modes/sector-cipher.js";

const BLOCK_BYTES = 16;

function fingerprintOf(bytes: Buffer): bigint {
  let sum = 0n;
  for (let at = 0; at < bytes.length; at += 8) sum ^= bytes.readBigUInt64LE(at);
  return sum;
}

/** A sum of changes to a fingerprint, and the set of blocks (one bit each) whose encryption makes it. */
interface Row {
  readonly change: bigint;
  readonly blocks: bigint;
}

/** Gaussian elimination over GF(2): each row of the basis cancels its own highest bit. */
function reduce(start: Row, basis: readonly Row[]): Row {
  return basis.reduce(
    (row, { change, blocks }) =>
      (row.change ^ change) < row.change ? { change: row.change ^ change, blocks: row.blocks ^ blocks } : row,
    start,
  );
}

/**
 * Turns a sector whose XTS blocks are any mix of plaintext and ciphertext into the ciphertext that has `fingerprint`.
 * If no choice of blocks gives that, it returns false and leaves the sector as it is.
 */
export function mendSector(sector: Buffer, unit: number, fingerprint: bigint, cipher: SectorCipher): boolean {
  const encrypted = Buffer.from(sector);
  cipher.encrypt(encrypted, unit);
  const block = (bytes: Buffer, index: number): Buffer =>
    bytes.subarray(index * BLOCK_BYTES, (index + 1) * BLOCK_BYTES);
  const indexes = Array.from({ length: sector.length / BLOCK_BYTES }, (_, index) => index);

  const basis: Row[] = [];
  for (const index of indexes) {
    const change = fingerprintOf(block(sector, index)) ^ fingerprintOf(block(encrypted, index));
    basis.push(reduce({ change, blocks: 1n << BigInt(index) }, basis));
  }
  const solution = reduce({ change: fingerprint ^ fingerprintOf(sector), blocks: 0n }, basis);
  if (solution.change !== 0n) return false;
  for (const index of indexes)
    if ((solution.blocks >> BigInt(index)) & 1n) block(sector, index).set(block(encrypted, index));
  return true;
}
