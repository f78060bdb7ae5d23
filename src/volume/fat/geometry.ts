// The boot sector of FAT12, FAT16 and FAT32, as Microsoft's FAT specification (sections 3.1 to 3.5) lays it out.
import { type BlockDevice, readBytes, SECTOR_BYTES } from "../../disk/block-device.js";
import { TrackzeroError } from "../../errors.js";
import { damaged } from "./errors.js";

export type FatBits = 12 | 16 | 32;

export const ENTRY_BYTES: number = 32;
export const FIRST_CLUSTER: number = 2;
export const MAX_CLUSTERS: Readonly<Record<FatBits, number>> = { 12: 4084, 16: 65_524, 32: 0x0fff_fff4 };
const MAX_TABLES = 4;
const EXTENDED_SIGNATURES: readonly number[] = [0x28, 0x29];

/** Where the parts of a FAT file system lie. Offsets are bytes from its start. */
export interface FatGeometry {
  readonly bits: FatBits;
  readonly clusterBytes: number;
  readonly clusterCount: number;
  /** Each copy of the table. The first is read, and all are written. */
  readonly tableOffsets: readonly number[];
  readonly tableBytes: number;
  /** FAT12 and FAT16 keep the root folder in a place of its own. */
  readonly rootOffset: number;
  readonly rootBytes: number;
  /** FAT32 keeps it in clusters; otherwise 0. */
  readonly rootCluster: number;
  readonly dataOffset: number;
  /** FAT32's FSInfo sector. */
  readonly summaryOffset: number | undefined;
  /** The boot sector's byte that says whether the file system is in use. Old boot sectors have code there. */
  readonly stateOffset: number | undefined;
}

export function isPowerOfTwo(value: number): boolean {
  return value > 0 && Number.isInteger(Math.log2(value));
}

/** Old boot sectors name no file system, so FAT is recognised by fields that exFAT, NTFS and noise do not have. */
export function isFatBootSector(boot: Buffer): boolean {
  const sectorBytes = boot.readUInt16LE(11);
  const tableCount = boot.readUInt8(16);
  return (
    isPowerOfTwo(sectorBytes) &&
    sectorBytes >= SECTOR_BYTES &&
    boot.readUInt8(13) > 0 &&
    boot.readUInt16LE(14) > 0 &&
    tableCount > 0 &&
    tableCount <= MAX_TABLES
  );
}

/** FAT32 can name one table as the active one. Linux and fsck.fat ignore that, so the others are written too. */
function tableOrder(boot: Buffer, bits: FatBits): number[] {
  const all = Array.from({ length: boot.readUInt8(16) }, (_, index) => index);
  const flags = bits === 32 ? boot.readUInt16LE(40) : 0;
  const active = flags & 0x80 && all.includes(flags & 0x0f) ? flags & 0x0f : 0;
  return [active, ...all.filter((index) => index !== active)];
}

/** Reads the boot sector and checks every field that is used. */
export async function readFatGeometry(device: BlockDevice): Promise<FatGeometry> {
  const boot = device.sizeBytes >= SECTOR_BYTES ? await readBytes(device, 0, SECTOR_BYTES) : undefined;
  if (!boot || !isFatBootSector(boot)) {
    throw new TrackzeroError("The volume holds no FAT file system. Use trackzero mount, or trackzero volume export.");
  }
  const sectorBytes = boot.readUInt16LE(11);
  const clusterBytes = boot.readUInt8(13) * sectorBytes;
  const reservedBytes = boot.readUInt16LE(14) * sectorBytes;
  const totalBytes = (boot.readUInt16LE(19) || boot.readUInt32LE(32)) * sectorBytes;
  const wide = boot.readUInt16LE(22) === 0;
  const tableBytes = (wide ? boot.readUInt32LE(36) : boot.readUInt16LE(22)) * sectorBytes;
  const rootOffset = reservedBytes + boot.readUInt8(16) * tableBytes;
  const rootBytes = boot.readUInt16LE(17) * ENTRY_BYTES;
  const dataOffset = rootOffset + Math.ceil(rootBytes / sectorBytes) * sectorBytes;
  const claimedClusters = Math.floor((totalBytes - dataOffset) / clusterBytes);
  // As in Linux and fsck.fat, the boot sector's shape makes it FAT32, however few clusters it has.
  const bits = wide ? 32 : claimedClusters <= MAX_CLUSTERS[12] ? 12 : 16;
  // Some formatters make the table a little too short. Like Linux, use the clusters that it can describe.
  const clusterCount = Math.min(claimedClusters, Math.floor((tableBytes * 8) / bits) - FIRST_CLUSTER);

  if (clusterCount < 1 || clusterCount > MAX_CLUSTERS[bits]) throw damaged(`it claims ${clusterCount} clusters`);
  if (dataOffset > device.sizeBytes) throw damaged(`its tables end at offset ${dataOffset}, outside the volume`);
  const rootCluster = wide ? boot.readUInt32LE(44) : 0;
  if (rootCluster === 0 && rootBytes === 0) throw damaged("it has no root folder");
  const stateOffset = wide ? 65 : 37;
  const summaryOffset = wide ? boot.readUInt16LE(48) * sectorBytes : 0;
  return {
    bits,
    clusterBytes,
    clusterCount,
    tableOffsets: tableOrder(boot, bits).map((index) => reservedBytes + index * tableBytes),
    tableBytes,
    rootOffset,
    rootBytes,
    rootCluster,
    dataOffset,
    summaryOffset: summaryOffset > 0 && summaryOffset < reservedBytes ? summaryOffset : undefined,
    stateOffset: EXTENDED_SIGNATURES.includes(boot.readUInt8(stateOffset + 1)) ? stateOffset : undefined,
  };
}

export function clusterOffset({ dataOffset, clusterBytes }: FatGeometry, cluster: number): number {
  return dataOffset + (cluster - FIRST_CLUSTER) * clusterBytes;
}
