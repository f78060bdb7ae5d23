import { type BlockDevice, readSectors, SECTOR_BYTES } from "./block-device.js";
import { readGpt } from "./gpt.js";

export interface Partition {
  /** As Linux numbers them: logical partitions count from 5. */
  readonly number: number;
  readonly startSector: number;
  readonly sectorCount: number;
  /** Two hexadecimal digits on MBR, a lower-case GUID on GPT. */
  readonly type: string;
  readonly active: boolean;
  /** An extended partition, which only holds others. */
  readonly container: boolean;
}

export interface PartitionTable {
  readonly scheme: "mbr" | "gpt";
  readonly partitions: readonly Partition[];
  /** The first sector after the table, and one past the last that a partition may use. */
  readonly usableStartSector: number;
  readonly usableEndSector: number;
}

const TABLE_OFFSET = 446;
const ENTRY_BYTES = 16;
const SIGNATURE_OFFSET = 510;
const SIGNATURE = 0xaa55;
const ACTIVE = 0x80;
const PROTECTIVE_TYPE = "ee";
const CONTAINER_TYPES = ["05", "0f", "85"];
const FIRST_LOGICAL_NUMBER = 5;
const MAX_LOGICAL_PARTITIONS = 256;

/** The used entries of an MBR or EBR, or undefined if the sector is neither. */
export function mbrEntries(sector: Buffer): Partition[] | undefined {
  if (sector.readUInt16LE(SIGNATURE_OFFSET) !== SIGNATURE) return undefined;
  const entries = [0, 1, 2, 3].map((index) => sector.subarray(TABLE_OFFSET + index * ENTRY_BYTES));
  // A file system's boot sector has the signature too, but code or text where these flags would be.
  if (entries.some((entry) => (entry.readUInt8(0) & ~ACTIVE) !== 0)) return undefined;
  return entries
    .map((entry, index) => {
      const type = entry.toString("hex", 4, 5);
      const [startSector, sectorCount] = [entry.readUInt32LE(8), entry.readUInt32LE(12)];
      const container = CONTAINER_TYPES.includes(type);
      return { number: index + 1, startSector, sectorCount, type, active: entry[0] === ACTIVE, container };
    })
    .filter((partition) => partition.sectorCount > 0);
}

/** Follows the chain of EBRs as Linux does: as far as it is readable. */
async function logicalPartitions(device: BlockDevice, container: Partition): Promise<Partition[]> {
  const found: Partition[] = [];
  const seen = new Set<number>();
  let at = container.startSector;
  while ((at + 1) * SECTOR_BYTES <= device.sizeBytes && !seen.has(at) && seen.size < MAX_LOGICAL_PARTITIONS) {
    seen.add(at);
    const entries = mbrEntries(await readSectors(device, at)) ?? [];
    const data = entries.find((entry) => !entry.container);
    if (data) found.push({ ...data, number: FIRST_LOGICAL_NUMBER + found.length, startSector: at + data.startSector });
    const link = entries.find((entry) => entry.container);
    if (!link) break;
    at = container.startSector + link.startSector;
  }
  return found;
}

/** The drive's MBR or GPT, or undefined if it has none. A damaged GPT is refused with its cause. */
export async function readPartitionTable(device: BlockDevice): Promise<PartitionTable | undefined> {
  if (device.sizeBytes < SECTOR_BYTES) return undefined;
  const primaries = mbrEntries(await readSectors(device, 0));
  if (!primaries || primaries.length === 0) return undefined;
  if (primaries.some((partition) => partition.type === PROTECTIVE_TYPE)) return readGpt(device);
  const container = primaries.find((partition) => partition.container);
  return {
    scheme: "mbr",
    partitions: [...primaries, ...(container ? await logicalPartitions(device, container) : [])],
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
