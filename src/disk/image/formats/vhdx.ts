// VHDX: Microsoft's [MS-VHDX], section 2.
import { KIB, MIB } from "../../../sizes.js";
import type { BlockDevice } from "../../block-device.js";
import {
  bytesAt,
  entriesOf,
  type FormatReader,
  hasBitSet,
  type ImageFacts,
  type MarkUsed,
  uint64LE,
} from "./reader.js";

const HEADER_OFFSETS = [64 * KIB, 128 * KIB];
const HEADER_BYTES = 4 * KIB;
const HEADER = { checksum: 4, sequence: 8, logGuid: 48, logGuidEnd: 64, logBytes: 68, logOffset: 72 } as const;
const REGION_TABLE_OFFSET = 192 * KIB;
const TABLE_BYTES = 64 * KIB;
const ENTRY_BYTES = 32;
/** In the order in which their bytes are stored. */
const GUID = {
  blockTable: "6677c22d23f600429d64115e9bfd4a08",
  metadata: "06a27c8b90479a4bb8fe575f050f886e",
  fileParameters: "3767a1ca36fa434db3b633f0aa44e76b",
  parentLocator: "2d5fd3a80bb34d45abf7d3d84834ab0c",
} as const;
const HAS_PARENT = 2;
const CRC32C_POLYNOMIAL = 0x82f63b78;

interface Place {
  readonly guid: string;
  readonly offsetBytes: number;
  readonly sizeBytes: number;
}

function checksumOf(header: Buffer): number {
  let crc = ~0;
  for (const byte of Buffer.from(header).fill(0, HEADER.checksum, HEADER.sequence)) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? CRC32C_POLYNOMIAL : 0);
  }
  return ~crc >>> 0;
}

/** Of the two headers, the sound one with the higher sequence number is in force. */
async function currentHeader(file: BlockDevice): Promise<{ bytes: Buffer; offsetBytes: number } | undefined> {
  const headers = await Promise.all(
    HEADER_OFFSETS.map(async (offsetBytes) => ({ offsetBytes, bytes: await bytesAt(file, offsetBytes, HEADER_BYTES) })),
  );
  const sequence = (bytes: Buffer): bigint => bytes.readBigUInt64LE(HEADER.sequence);
  return headers
    .filter(({ bytes }) => bytes.readUInt32LE(HEADER.checksum) === checksumOf(bytes))
    .sort((a, b) => Number(sequence(b.bytes) - sequence(a.bytes)))[0];
}

const hasOpenLog = (header: Buffer): boolean => hasBitSet(header.subarray(HEADER.logGuid, HEADER.logGuidEnd));

async function readRegions(file: BlockDevice): Promise<Place[]> {
  const table = await bytesAt(file, REGION_TABLE_OFFSET, TABLE_BYTES);
  return Array.from(entriesOf(table.subarray(16, 16 + table.readUInt32LE(8) * ENTRY_BYTES), ENTRY_BYTES), (entry) => ({
    guid: entry.toString("hex", 0, 16),
    offsetBytes: uint64LE(entry, 16),
    sizeBytes: entry.readUInt32LE(24),
  }));
}

async function readParameters(file: BlockDevice): Promise<{ blockBytes: number; hasParent: boolean } | undefined> {
  const region = (await readRegions(file)).find(({ guid }) => guid === GUID.metadata);
  if (!region) return undefined;
  const table = await bytesAt(file, region.offsetBytes, TABLE_BYTES);
  const items = [...entriesOf(table.subarray(ENTRY_BYTES, (1 + table.readUInt16LE(10)) * ENTRY_BYTES), ENTRY_BYTES)];
  const item = (guid: string): Buffer | undefined => items.find((entry) => entry.toString("hex", 0, 16) === guid);
  const parametersOffset = item(GUID.fileParameters)?.readUInt32LE(16);
  if (parametersOffset === undefined) return undefined;
  const parameters = await bytesAt(file, region.offsetBytes + parametersOffset, 8);
  const hasParent = (parameters.readUInt32LE(4) & HAS_PARENT) !== 0 || item(GUID.parentLocator) !== undefined;
  return { blockBytes: parameters.readUInt32LE(0), hasParent };
}

async function facts(file: BlockDevice): Promise<ImageFacts> {
  if ((await readParameters(file))?.hasParent) return { parent: { followedByQemu: false } };
  const header = await currentHeader(file);
  return { needsReplay: header !== undefined && hasOpenLog(header.bytes) };
}

async function markUsed(file: BlockDevice, mark: MarkUsed): Promise<void> {
  const [header, regions, parameters] = [
    await currentHeader(file),
    await readRegions(file),
    await readParameters(file),
  ];
  const blockTable = regions.find(({ guid }) => guid === GUID.blockTable);
  if (!header || !parameters || !blockTable) return mark(0, file.sizeBytes);
  mark(0, MIB);
  mark(uint64LE(header.bytes, HEADER.logOffset), header.bytes.readUInt32LE(HEADER.logBytes));
  for (const { offsetBytes, sizeBytes } of regions) mark(offsetBytes, sizeBytes);
  // An entry's low 20 bits are its state. A block that has a place keeps it, whatever its state.
  for (const entry of entriesOf(await bytesAt(file, blockTable.offsetBytes, blockTable.sizeBytes), 8)) {
    const offsetBytes = Number(entry.readBigUInt64LE() >> 20n) * MIB;
    if (offsetBytes > 0) mark(offsetBytes, parameters.blockBytes);
  }
}

/**
 * A cut between opening the log and writing its entry leaves nothing to replay. QEMU then leaves the log open, and
 * fails every write that needs a new block. Closing the log takes a new header, in the place of the older one.
 */
async function mend(file: BlockDevice): Promise<void> {
  const current = await currentHeader(file);
  if (!current || !hasOpenLog(current.bytes)) return;
  const next = current.bytes.fill(0, HEADER.logGuid, HEADER.logGuidEnd);
  next.writeBigUInt64LE(next.readBigUInt64LE(HEADER.sequence) + 1n, HEADER.sequence);
  next.writeUInt32LE(checksumOf(next), HEADER.checksum);
  await file.write(next, HEADER_OFFSETS.find((offset) => offset !== current.offsetBytes) as number);
}

export const vhdx: FormatReader = { facts, markUsed, mend };
