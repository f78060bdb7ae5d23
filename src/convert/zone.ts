// The work on one zone: reading and transforming it, writing it, and taking a failed write back.
import { setImmediate as letOthersRun } from "node:timers/promises";
import { fingerprintSectors } from "../crypto/fingerprint.js";
import { type BlockDevice, SECTOR_BYTES } from "../disk/block-device.js";
import { BadSectorsError, readAround, writeAround } from "./bad-sectors.js";
import { FINGERPRINT_BYTES, SKIPPED_FINGERPRINT } from "./record-layout.js";
import type { Convertible } from "./recover.js";
import { type Keep, type SectorRange, sectorsToKeep } from "./sectors-to-keep.js";

export type Zone = SectorRange;

/** A zone's new contents, not yet written. */
export interface PreparedZone extends Zone {
  readonly direction: "encrypt" | "decrypt";
  readonly data: Buffer;
  readonly fingerprints: Buffer;
  readonly unreadable: readonly number[];
  /** The sectors that are not written: the unreadable ones, and those that a decryption keeps. */
  readonly untouched: ReadonlySet<number>;
}

/** Small enough to stay in the processor's cache, and to keep other I/O from waiting. */
const PIECE_SECTORS = 512;

export async function prepareZone(
  { device, cipher, pool }: Convertible,
  zone: Zone,
  direction: "encrypt" | "decrypt",
  memory: Buffer,
  skipBadSectors: boolean,
  keep: Keep,
): Promise<PreparedZone> {
  const data = memory.subarray(0, zone.sectorCount * SECTOR_BYTES);
  const unreadable = await readAround(device, data, zone.startSector, skipBadSectors);
  if (unreadable.length > 0 && !skipBadSectors) throw new BadSectorsError(unreadable, "cannot be read");

  const untouched = new Set(unreadable);
  const fingerprints = Buffer.alloc(zone.sectorCount * FINGERPRINT_BYTES);
  const [worker, pieceSectors] = pool ? [pool, zone.sectorCount] : [cipher, PIECE_SECTORS];
  for (let at = 0; at < zone.sectorCount; at += pieceSectors) {
    const piece = data.subarray(at * SECTOR_BYTES, (at + pieceSectors) * SECTOR_BYTES);
    if (direction === "encrypt") await worker.encrypt(piece, zone.startSector + at);
    fingerprintSectors(piece, fingerprints.subarray(at * FINGERPRINT_BYTES));
    if (direction === "decrypt") {
      for (const sector of sectorsToKeep(piece, zone.startSector + at, keep, untouched)) untouched.add(sector);
      await worker.decrypt(piece, zone.startSector + at);
    }
    await letOthersRun();
  }
  for (const sector of unreadable)
    fingerprints.write(SKIPPED_FINGERPRINT, (sector - zone.startSector) * FINGERPRINT_BYTES);
  return { ...zone, direction, data, fingerprints, unreadable, untouched };
}

/** Writes and flushes a zone, all but its untouched sectors. Returns the sectors given up. */
export async function writeZone(device: BlockDevice, zone: PreparedZone, skipBadSectors: boolean): Promise<number[]> {
  const wanted = zone.untouched.size > 0 ? (sector: number): boolean => !zone.untouched.has(sector) : undefined;
  const unwritable = await writeAround(device, zone.data, zone.startSector, skipBadSectors, wanted);
  if (unwritable.length > 0 && !skipBadSectors) throw new BadSectorsError(unwritable, "cannot be written");
  return [...zone.unreadable, ...unwritable];
}

/**
 * Puts back what a zone held, after a write that failed part of the way, and says whether that worked.
 * Only sectors that changed are written: the others may be holes in a full file system, or be bad.
 */
export async function restoreZone({ device, cipher }: Convertible, zone: PreparedZone): Promise<boolean> {
  const { data, startSector } = zone;
  cipher[zone.direction === "encrypt" ? "decrypt" : "encrypt"](data, startSector);
  const present = Buffer.alloc(data.length);
  const unreadable = new Set(await readAround(device, present, startSector, true));
  function changed(sector: number): boolean {
    if (zone.untouched.has(sector)) return false;
    const at = (sector - startSector) * SECTOR_BYTES;
    return unreadable.has(sector) || data.compare(present, at, at + SECTOR_BYTES, at, at + SECTOR_BYTES) !== 0;
  }
  return (await writeAround(device, data, startSector, false, changed)).length === 0;
}
