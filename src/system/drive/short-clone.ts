// Fits the key scope to a disk that is shorter than the one on which it was recorded.

import { type Journal, type JournalRecord, openJournal } from "../../convert/journal.js";
import { guessFingerprints } from "../../convert/lost-fingerprints.js";
import type { SectorCipher } from "../../crypto/modes/sector-cipher.js";
import { type BlockDevice, sectorCountOf } from "../../disk/block-device.js";
import { endSectorOf } from "../../disk/partitions.js";
import type { Descriptor } from "../format/descriptor.js";
import { tableIfSound } from "../format/plain-table.js";

/** The furthest that a key scope can reach. On a GPT drive that leaves room for the backup table, where it can. */
export async function scopeLimit(device: BlockDevice, descriptor?: Descriptor): Promise<number> {
  const table = descriptor?.layout === "gpt" ? await tableIfSound(device) : undefined;
  if (table?.scheme !== "gpt") return sectorCountOf(device);
  return Math.min(sectorCountOf(device), Math.max(table.usableEndSector, ...table.partitions.map(endSectorOf)));
}

/** The record for a clone that is shorter than its original. Whether its partitions are whole is checked later. */
export function cutTo(record: JournalRecord, limitSector: number): JournalRecord {
  if (limitSector >= record.scopeEnd || limitSector <= record.scopeStart) return record;
  const zoneStart = Math.min(record.zoneStart, limitSector);
  const zoneSectors = Math.min(record.zoneSectors, limitSector - zoneStart);
  return { ...record, scopeEnd: limitSector, zoneStart, zoneSectors };
}

/** The journal of one of our drives, as far as the disk reaches. Undefined if the key authenticates no record. */
export async function openDriveJournal(
  device: BlockDevice,
  descriptor: Descriptor,
  keyMaterial: Uint8Array,
  cipher: SectorCipher,
): Promise<Journal | undefined> {
  const limitSector = await scopeLimit(device, descriptor);
  return openJournal(device, descriptor, keyMaterial, {
    adjust: (record) => cutTo(record, limitSector),
    guess: (startSector, sectorCount) => guessFingerprints(device, cipher, startSector, sectorCount),
  });
}
