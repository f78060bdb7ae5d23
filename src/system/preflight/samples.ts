// Reads some of a drive's sectors, and says of each whether it is encrypted.
import { isMediumError } from "../../convert/bad-sectors.js";
import { isZeros, looksRandom } from "../../convert/randomness.js";
import type { SectorRange } from "../../convert/sectors-to-keep.js";
import type { SectorCipher } from "../../crypto/modes/sector-cipher.js";
import { type BlockDevice, readSectors, SECTOR_BYTES } from "../../disk/block-device.js";
import { type Witness, witnessDigest } from "./witnesses.js";

/**
 * - blank: all zeros
 * - plaintext: cannot be ciphertext
 * - ciphertext: decrypts to plaintext
 * - garbled: is plaintext that has been decrypted
 * - noise: random data, encrypted or not. Without the key, all ciphertext is noise.
 */
export type SectorKind = "blank" | "plaintext" | "ciphertext" | "garbled" | "noise";

export interface Sample {
  readonly sector: number;
  readonly kind: SectorKind;
  /** The sector holds random data, and only a witness tells its kind. */
  readonly byWitness?: true;
  /** The sector is blank, and a witness says that its plaintext was. */
  readonly wasBlank?: true;
}

export interface DriveKeys {
  readonly cipher: SectorCipher;
  readonly keyMaterial: Uint8Array;
}

export interface Sampler {
  readonly device: BlockDevice;
  readonly keys?: DriveKeys | undefined;
  readonly witnesses: readonly Witness[];
}

/** A probe is one 4 KiB block, which costs a disk no more to read than a sector does. */
export const PROBE_SECTORS = 8;
const READS_IN_FLIGHT = 16;

function transformed(sector: Buffer, number: number, transform: SectorCipher["encrypt"]): Buffer {
  const copy = Buffer.from(sector);
  transform(copy, number);
  return copy;
}

function classify({ keys, witnesses }: Sampler, raw: Buffer, sector: number): Sample {
  const isWitnessed = (bytes: Buffer): boolean =>
    keys !== undefined &&
    witnesses.some((one) => one.sector === sector && witnessDigest(keys.keyMaterial, bytes).startsWith(one.digest));
  if (isZeros(raw)) return { sector, kind: "blank", ...(isWitnessed(raw) && { wasBlank: true }) };
  if (!looksRandom(raw)) return { sector, kind: "plaintext" };
  if (!keys) return { sector, kind: "noise" };

  const decrypted = transformed(raw, sector, keys.cipher.decrypt);
  if (!looksRandom(decrypted)) return { sector, kind: "ciphertext" };
  if (isWitnessed(raw)) return { sector, kind: "plaintext", byWitness: true };
  if (isWitnessed(decrypted)) return { sector, kind: "ciphertext", byWitness: true };

  // Zeros that were decrypted are no loss: they were trimmed space, or a bad sector in a copy.
  const encrypted = transformed(raw, sector, keys.cipher.encrypt);
  return { sector, kind: looksRandom(encrypted) || isZeros(encrypted) ? "noise" : "garbled" };
}

/** A run with a bad sector in it gives no samples: a dying disk is not made to retry for the sake of one. */
export async function sampleRun(sampler: Sampler, { startSector, sectorCount }: SectorRange): Promise<Sample[]> {
  const bytes = await readSectors(sampler.device, startSector, sectorCount).catch((error: unknown) => {
    if (!isMediumError(error)) throw error;
  });
  if (!bytes) return [];
  return Array.from({ length: sectorCount }, (_, index) =>
    classify(sampler, bytes.subarray(index * SECTOR_BYTES, (index + 1) * SECTOR_BYTES), startSector + index),
  );
}

/** Samples the probes that hold `sectors`, as far as they lie in [startSector, endSector). In ascending order. */
export async function sampleAround(
  sampler: Sampler,
  sectors: readonly number[],
  startSector: number,
  endSector: number,
): Promise<Sample[]> {
  const inside = sectors.filter((sector) => sector >= startSector && sector < endSector);
  const starts = [...new Set(inside.map((sector) => sector - (sector % PROBE_SECTORS)))].sort((a, b) => a - b);
  const runs = starts.map((start): SectorRange => {
    const first = Math.max(start, startSector);
    return { startSector: first, sectorCount: Math.min(start + PROBE_SECTORS, endSector) - first };
  });
  const samples: Sample[] = [];
  for (let at = 0; at < runs.length; at += READS_IN_FLIGHT) {
    const batch = await Promise.all(runs.slice(at, at + READS_IN_FLIGHT).map((run) => sampleRun(sampler, run)));
    samples.push(...batch.flat());
  }
  return samples;
}

/** `count` sectors, evenly spread over [startSector, endSector). */
export function spread(startSector: number, endSector: number, count: number): number[] {
  return Array.from(
    { length: count },
    (_, index) => startSector + Math.floor((index * (endSector - startSector)) / count),
  );
}

/** A sector, the one before it, and others on both sides at distances that double. */
export function fanAround(sector: number, reachSectors: number): number[] {
  const fan = [sector - 1, sector];
  for (let distance = PROBE_SECTORS; distance < reachSectors; distance *= 2) {
    fan.push(sector - 1 - distance, sector + distance);
  }
  return fan;
}
