// Recovers from an interrupted encryption or decryption, by making the sectors being rewritten all ciphertext.
import { fingerprintSectors } from "../crypto/fingerprint.js";
import type { SectorCipher } from "../crypto/modes/sector-cipher.js";
import type { XtsPool } from "../crypto/modes/xts-pool.js";
import { type BlockDevice, SECTOR_BYTES } from "../disk/block-device.js";
import { RefusedError } from "../errors.js";
import { BadSectorsError, readAround, writeAround } from "./bad-sectors.js";
import { cleanAt, type Journal, type JournalRecord } from "./journal.js";
import { FINGERPRINT_BYTES, SKIPPED_FINGERPRINT } from "./record-layout.js";
import { isInRanges, type SectorRange } from "./sectors-to-keep.js";
import { mendSector } from "./torn-sector.js";

/** A drive, its data cipher and its journal. */
export interface Convertible {
  readonly device: BlockDevice;
  readonly cipher: SectorCipher;
  readonly journal: Journal;
  /** The same cipher on other threads, for whole zones. */
  readonly pool?: XtsPool | undefined;
}

const SKIPPED = Buffer.from(SKIPPED_FINGERPRINT).readBigUInt64LE();

/** Where the boundary is once the zone in flight has been recovered. */
export function boundaryOf(record: JournalRecord): number {
  return record.zoneStart + record.zoneSectors;
}

export function checkScopeFits(device: BlockDevice, { scopeEnd }: Pick<JournalRecord, "scopeEnd">): void {
  if (scopeEnd * SECTOR_BYTES <= device.sizeBytes) return;
  throw new RefusedError(
    `The disk has ${device.sizeBytes} bytes, but its key scope ends at ${scopeEnd * SECTOR_BYTES}: it was cut short.`,
    "Use a complete copy of the disk, or enlarge this one to that size to save what is left.",
  );
}

export function fingerprintsOf(sectors: Buffer): Buffer {
  const fingerprints = Buffer.alloc((sectors.length / SECTOR_BYTES) * FINGERPRINT_BYTES);
  fingerprintSectors(sectors, fingerprints);
  return fingerprints;
}

/** Makes the zone's sectors ciphertext on the device, and returns those for which that cannot be done. */
export async function mendZone(
  { device, cipher, journal }: Convertible,
  giveUpBad: boolean,
  keep: readonly SectorRange[] = [],
): Promise<number[]> {
  const { zoneStart, zoneSectors } = journal.record;
  if (zoneSectors === 0) return [];
  const zone = Buffer.alloc(zoneSectors * SECTOR_BYTES);
  const unreadable = new Set(await readAround(device, zone, zoneStart, true));
  const encrypted = Buffer.from(zone);
  cipher.encrypt(encrypted, zoneStart);
  const [asItIs, ifEncrypted] = [fingerprintsOf(zone), fingerprintsOf(encrypted)];

  const lost: number[] = [];
  const sound = new Set<number>();
  for (let index = 0; index < zoneSectors; index++) {
    const [number, at, start] = [zoneStart + index, index * FINGERPRINT_BYTES, index * SECTOR_BYTES];
    const wanted = journal.fingerprints.readBigUInt64LE(at);
    const sector = zone.subarray(start, start + SECTOR_BYTES);
    if (wanted === SKIPPED || keep.some((range) => isInRanges(number, range))) continue;
    if (unreadable.has(number)) lost.push(number);
    else if (wanted === asItIs.readBigUInt64LE(at)) sound.add(number);
    else if (wanted === ifEncrypted.readBigUInt64LE(at)) {
      encrypted.copy(sector, 0, start);
      sound.add(number);
    } else if (mendSector(sector, number, wanted, cipher)) sound.add(number);
    else lost.push(number);
  }
  if (lost.length > 0 && !giveUpBad) {
    const ifChanged = "Another program has written there. To leave those sectors as they are: --skip-bad-sectors";
    const problem = "cannot be read, or changed since the journal's record";
    throw new BadSectorsError(lost, problem, lost.some((sector) => unreadable.has(sector)) ? undefined : ifChanged);
  }
  // Sectors that look right are written too: after a failed flush, a cache can show what the medium does not hold.
  const unwritable = await writeAround(device, zone, zoneStart, giveUpBad, (sector) => sound.has(sector));
  zone.fill(0);
  if (unwritable.length > 0 && !giveUpBad) throw new BadSectorsError(unwritable, "cannot be written");
  return [...lost, ...unwritable];
}

/**
 * Brings an interrupted drive to a clean boundary. Returns the sectors given up. It never decrypts.
 * The sectors in `keep` belong to another program now, even where they hold what the zone held.
 */
export async function recover(
  drive: Convertible,
  skipBadSectors = false,
  keep: readonly SectorRange[] = [],
): Promise<number[]> {
  const { device, journal } = drive;
  checkScopeFits(device, journal.record);
  // A killed process leaves its last writes in the cache. They must be durable before anything builds on them.
  await journal.flush();
  await device.flush();
  if (journal.record.zoneSectors === 0) return [];
  const lost = await mendZone(drive, skipBadSectors, keep);
  await journal.commit(cleanAt(journal.record, boundaryOf(journal.record)));
  return lost;
}
