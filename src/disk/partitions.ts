// Reads a drive's partition table: an MBR with its logical partitions, or a GPT by way of gpt.ts.

import { type BlockDevice, readSectors, SECTOR_BYTES } from "./block-device.js";
import { readGpt } from "./gpt.js";
import type { Partition, PartitionTable } from "./partition-table.js";

/** The form that sector 0 and each extended boot record (EBR) share. */
export const MBR = { tableOffset: 446, entryBytes: 16, signatureOffset: 510, signature: 0xaa55 } as const;
export const FIRST_LOGICAL_NUMBER: number = 5;

const ACTIVE = 0x80;
const PROTECTIVE_TYPE = "ee";
const CONTAINER_TYPES = ["05", "0f", "85"];
const USUAL_EBR_ENTRIES = 2;
const MAX_EBRS = 256;

interface Slot {
  readonly partition: Partition;
  /** False if the boot flag is neither "active" nor zero. */
  readonly flagIsValid: boolean;
}

export function hasBootSignature(sector: Buffer): boolean {
  return sector.readUInt16LE(MBR.signatureOffset) === MBR.signature;
}

/** Whether an MBR entry only says that the disk has a GPT. */
export function isProtective({ type }: Partition): boolean {
  return type === PROTECTIVE_TYPE;
}

/** All four entries, used or not; none if the sector lacks the signature. */
function slotsOf(sector: Buffer): Slot[] {
  if (!hasBootSignature(sector)) return [];
  return [0, 1, 2, 3].map((index) => {
    const entry = sector.subarray(MBR.tableOffset + index * MBR.entryBytes);
    const [flag, type] = [entry.readUInt8(0), entry.toString("hex", 4, 5)];
    const [startSector, sectorCount] = [entry.readUInt32LE(8), entry.readUInt32LE(12)];
    const container = CONTAINER_TYPES.includes(type);
    return {
      partition: { number: index + 1, startSector, sectorCount, type, active: flag === ACTIVE, container },
      flagIsValid: (flag & ~ACTIVE) === 0,
    };
  });
}

/** The used entries of an MBR, or undefined if the sector is none. */
export function mbrEntries(sector: Buffer): Partition[] | undefined {
  const slots = slotsOf(sector);
  // A file system's boot sector has the signature too, but code or text where the flags would be.
  if (slots.length === 0 || slots.some(({ flagIsValid }) => !flagIsValid)) return undefined;
  return slots.map(({ partition }) => partition).filter(({ sectorCount }) => sectorCount > 0);
}

/**
 * An EBR's used entries, with absolute positions. Linux ignores their flags and distrusts the last two, which often hold
 * rubbish. An entry with a bad flag is distrusted here too: on an encrypted drive, ciphertext may end in the signature.
 */
function ebrEntries(sector: Buffer, at: number, container: Partition): Partition[] {
  return slotsOf(sector).flatMap(({ partition, flagIsValid }) => {
    const entry = {
      ...partition,
      startSector: partition.startSector + (partition.container ? container.startSector : at),
    };
    const isTrusted = flagIsValid && entry.number <= USUAL_EBR_ENTRIES;
    return entry.sectorCount > 0 && (isTrusted || endSectorOf(entry) <= endSectorOf(container)) ? [entry] : [];
  });
}

/** Follows each extended partition's chain of EBRs as Linux does: as far as it is readable. */
async function logicalPartitions(device: BlockDevice, primaries: readonly Partition[]): Promise<Partition[]> {
  const found: Partition[] = [];
  const seen = new Set<number>();
  for (const container of primaries.filter((partition) => partition.container)) {
    let at: number | undefined = container.startSector;
    while (at && (at + 1) * SECTOR_BYTES <= device.sizeBytes && !seen.has(at) && seen.size < MAX_EBRS) {
      seen.add(at);
      const entries = ebrEntries(await readSectors(device, at), at, container);
      found.push(...entries.filter((entry) => !entry.container));
      at = entries.find((entry) => entry.container)?.startSector;
    }
  }
  return found.map((partition, index) => ({ ...partition, number: FIRST_LOGICAL_NUMBER + index }));
}

/** The drive's MBR or GPT, or undefined if it has none. A damaged GPT is refused with its cause. */
export async function readPartitionTable(device: BlockDevice): Promise<PartitionTable | undefined> {
  if (device.sizeBytes < SECTOR_BYTES) return undefined;
  const primaries = mbrEntries(await readSectors(device, 0));
  if (!primaries || primaries.length === 0) return undefined;
  if (primaries.some(isProtective)) return readGpt(device);
  return {
    scheme: "mbr",
    partitions: [...primaries, ...(await logicalPartitions(device, primaries))],
    usableStartSector: 1,
    usableEndSector: Math.floor(device.sizeBytes / SECTOR_BYTES),
  };
}

export function endSectorOf(partition: Partition): number {
  return partition.startSector + partition.sectorCount;
}

export function firstPartitionSector(table: PartitionTable): number {
  return Math.min(...table.partitions.map((partition) => partition.startSector));
}
