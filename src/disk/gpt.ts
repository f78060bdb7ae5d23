// The GUID partition table: UEFI specification, section 5.3.
import { crc32 } from "../crypto/crc32.js";
import { RefusedError } from "../errors.js";
import { type BlockDevice, readSectors, SECTOR_BYTES } from "./block-device.js";
import type { Partition, PartitionTable } from "./partition-table.js";

export const GPT_TYPE = {
  efiSystem: "c12a7328-f81f-11d2-ba4b-00a0c93ec93b",
  biosBoot: "21686148-6449-6e6f-744e-656564454649",
} as const;

/** An EFI system partition on an MBR disk. */
export const MBR_EFI_TYPE: string = "ef";

const SIGNATURE = "EFI PART";
const HEADER = {
  size: 12,
  crc: 16,
  self: 24,
  backup: 32,
  firstUsable: 40,
  lastUsable: 48,
  entries: 72,
  count: 80,
  entrySize: 84,
  entriesCrc: 88,
} as const;
const HEADER_SECTOR = 1;
const MIN_HEADER_BYTES = 92;
const ENTRY = { first: 32, last: 40, attributes: 48, minBytes: 128 };
const LEGACY_BOOTABLE = 4;
const MAX_ENTRIES_BYTES = 1024 * 1024;
const SECTORS_PER_4K_BLOCK = 8;

export function largeSectorsRefusal(blockBytes: number): RefusedError {
  return new RefusedError(
    `The disk has ${blockBytes}-byte sectors (4Kn), and a BIOS boots only from 512-byte sectors.`,
    "Move the system to a disk with 512-byte logical sectors (512n or 512e), or use LUKS.",
  );
}

function damaged(cause: string): RefusedError {
  return new RefusedError(`The disk's GPT is damaged: ${cause}.`, "Repair it first, for example with gdisk.");
}

function guidText(bytes: Buffer): string {
  const swapped = (start: number, end: number): string =>
    Buffer.from(bytes.subarray(start, end)).reverse().toString("hex");
  return [
    swapped(0, 4),
    swapped(4, 6),
    swapped(6, 8),
    bytes.toString("hex", 8, 10),
    bytes.toString("hex", 10, 16),
  ].join("-");
}

function parseEntry(entry: Buffer, number: number): Partition[] {
  if (entry.subarray(0, 16).every((byte) => byte === 0)) return [];
  const [first, last] = [Number(entry.readBigUInt64LE(ENTRY.first)), Number(entry.readBigUInt64LE(ENTRY.last))];
  if (!Number.isSafeInteger(last * SECTOR_BYTES) || last < first)
    throw damaged(`partition ${number} has no valid range`);
  const active = (entry.readUInt8(ENTRY.attributes) & LEGACY_BOOTABLE) !== 0;
  return [
    { number, startSector: first, sectorCount: last - first + 1, type: guidText(entry), active, container: false },
  ];
}

export function hasGptHeader(sector: Buffer): boolean {
  return sector.toString("latin1", 0, SIGNATURE.length) === SIGNATURE;
}

export async function readGpt(device: BlockDevice): Promise<PartitionTable> {
  const deviceSectors = Math.floor(device.sizeBytes / SECTOR_BYTES);
  if (deviceSectors <= SECTORS_PER_4K_BLOCK) throw damaged("the disk is too small to hold one");
  const header = await readSectors(device, HEADER_SECTOR);
  if (!hasGptHeader(header)) {
    throw hasGptHeader(await readSectors(device, SECTORS_PER_4K_BLOCK))
      ? largeSectorsRefusal(SECTORS_PER_4K_BLOCK * SECTOR_BYTES)
      : damaged("sector 1 holds no header");
  }
  const headerBytes = header.readUInt32LE(HEADER.size);
  if (headerBytes < MIN_HEADER_BYTES || headerBytes > SECTOR_BYTES)
    throw damaged(`its header claims ${headerBytes} bytes`);
  const covered = Buffer.from(header.subarray(0, headerBytes)).fill(0, HEADER.crc, HEADER.crc + 4);
  if (crc32(covered) !== header.readUInt32LE(HEADER.crc)) throw damaged("its header's checksum is wrong");

  const sector = (offset: number): number => Number(header.readBigUInt64LE(offset));
  if (sector(HEADER.self) !== HEADER_SECTOR) throw damaged("its header belongs in another sector");
  const [count, entryBytes] = [header.readUInt32LE(HEADER.count), header.readUInt32LE(HEADER.entrySize)];
  const entrySectors = Math.ceil((count * entryBytes) / SECTOR_BYTES);
  const entriesEndSector = sector(HEADER.entries) + entrySectors;
  const sizeIsValid = entryBytes >= ENTRY.minBytes && Number.isInteger(Math.log2(entryBytes));
  const placeIsValid = sector(HEADER.entries) > HEADER_SECTOR && entriesEndSector <= deviceSectors;
  if (!sizeIsValid || count * entryBytes > MAX_ENTRIES_BYTES || !placeIsValid) {
    throw damaged(`${count} entries of ${entryBytes} bytes at sector ${sector(HEADER.entries)} cannot be`);
  }
  const entries = (await readSectors(device, sector(HEADER.entries), entrySectors)).subarray(0, count * entryBytes);
  if (crc32(entries) !== header.readUInt32LE(HEADER.entriesCrc)) throw damaged("its entries' checksum is wrong");

  const [firstUsable, lastUsable] = [sector(HEADER.firstUsable), sector(HEADER.lastUsable)];
  if (firstUsable < entriesEndSector || lastUsable < firstUsable || sector(HEADER.backup) <= lastUsable) {
    throw damaged(`its usable sectors, ${firstUsable} to ${lastUsable}, do not lie between its two copies`);
  }
  // The backup lies before the end of a disk that was enlarged. One that was cut short has none, and needs room for it.
  const backupStartSector = Math.min(sector(HEADER.backup), deviceSectors - 1) - entrySectors;
  if (backupStartSector < firstUsable) throw damaged("the disk ends before its first usable sector");

  const partitions = Array.from({ length: count }, (_, index) =>
    parseEntry(entries.subarray(index * entryBytes), index + 1),
  ).flat();
  const misplaced = partitions.find(({ startSector }) => startSector < entriesEndSector);
  if (misplaced) throw damaged(`partition ${misplaced.number} starts inside the table`);
  return {
    scheme: "gpt",
    partitions,
    // Tools set the first usable sector anywhere up to 2048; what matters to us is where the entries end.
    usableStartSector: entriesEndSector,
    usableEndSector: Math.min(lastUsable + 1, backupStartSector),
  };
}
