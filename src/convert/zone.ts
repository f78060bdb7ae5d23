// The work on one zone: reading and transforming it, writing it, and taking a failed write back.
import { setImmediate as letOthersRun } from "node:timers/promises";
import { fingerprintSectors } from "../crypto/fingerprint.js";
import { type BlockDevice, SECTOR_BYTES } from "../disk/block-device.js";
import { BadSectorsError, readAround, writeAround } from "./bad-sectors.js";
import { FINGERPRINT_BYTES, SKIPPED_FINGERPRINT } from "./record-layout.js";
import type { Convertible } from "./recover.js";

export interface Zone {
  readonly startSector: number;
  readonly sectorCount: number;
}

/** A zone's new contents, not yet written. */
export interface PreparedZone extends Zone {
  readonly direction: "encrypt" | "decrypt";
  readonly data: Buffer;
  readonly fingerprints: Buffer;
  readonly unreadable: ReadonlySet<number>;
}

/** Small enough to stay in the processor's cache, and to keep other I/O from waiting. */
const PIECE_SECTORS = 512;

export async function prepareZone(
  { device, cipher, pool }: Convertible,
  zone: Zone,
  direction: "encrypt" | "decrypt",
  memory: Buffer,
  skipBadSectors: boolean,
): Promise<PreparedZone> {
  const data = memory.subarray(0, zone.sectorCount * SECTOR_BYTES);
  const unreadable = await readAround(device, data, zone.startSector, skipBadSectors);
  if (unreadable.length > 0 && !skipBadSectors) throw new BadSectorsError(unreadable, "cannot be read");

  const fingerprints = Buffer.alloc(zone.sectorCount * FINGERPRINT_BYTES);
  const [worker, pieceSectors] = pool ? [pool, zone.sectorCount] : [cipher, PIECE_SECTORS];
  for (let at = 0; at < zone.sectorCount; at += pieceSectors) {
    const piece = data.subarray(at * SECTOR_BYTES, (at + pieceSectors) * SECTOR_BYTES);
    if (direction === "encrypt") await worker.encrypt(piece, zone.startSector + at);
    fingerprintSectors(piece, fingerprints.subarray(at * FINGERPRINT_BYTES));
    if (direction === "decrypt") await worker.decrypt(piece, zone.startSector + at);
    await letOthersRun();
  }
  for (const sector of unreadable)
    fingerprints.write(SKIPPED_FINGERPRINT, (sector - zone.startSector) * FINGERPRINT_BYTES);
  return { ...zone, direction, data, fingerprints, unreadable: new Set(unreadable) };
}

/** Writes and flushes a zone, leaving its unreadable sectors as they are. Returns the sectors given up. */
export async function writeZone(device: BlockDevice, zone: PreparedZone, skipBadSectors: boolean): Promise<number[]> {
  const wanted = zone.unreadable.size > 0 ? (sector: number): boolean => !zone.unreadable.has(sector) : undefined;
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
    if (zone.unreadable.has(sector)) return false;
    const at = (sector - startSector) * SECTOR_BYTES;
    return unreadable.has(sector) || data.compare(present, at, at + SECTOR_BYTES, at, at + SECTOR_BYTES) !== 0;
  }
  return (await writeAround(device, data, startSector, false, changed)).length === 0;
}
