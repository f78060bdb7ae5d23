// The boot sector of FAT12, FAT16 and FAT32, as Microsoft's FAT specification (sections 3.1 to 3.5) lays it out.
import { type BlockDevice, readBytes, SECTOR_BYTES } from "../../disk/block-device.js";
import { TrackzeroError } from "../../errors.js";

export type FatBits = 12 | 16 | 32;

export const ENTRY_BYTES: number = 32;
export const FIRST_CLUSTER: number = 2;
export const MAX_CLUSTERS: Readonly<Record<FatBits, number>> = { 12: 4084, 16: 65_524, 32: 0x0fff_fff4 };

/** Where the parts of a FAT file system lie. Offsets are bytes from its start. */
export interface FatGeometry {
  readonly bits: FatBits;
  readonly clusterBytes: number;
  readonly clusterCount: number;
  /** Each copy of the table that is in use. The first is read. */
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
}

export function damaged(cause: string): TrackzeroError {
  return new TrackzeroError(`The volume's FAT file system is damaged: ${cause}. Check it with fsck.fat.`);
}

export function isPowerOfTwo(value: number): boolean {
  return value > 0 && Number.isInteger(Math.log2(value));
}

/** Old boot sectors name no file system, so FAT is recognised by fields that exFAT, NTFS and noise do not have. */
export function isFatBootSector(boot: Buffer): boolean {
  const sectorBytes = boot.readUInt16LE(11);
  const media = boot.readUInt8(21);
  return (
    isPowerOfTwo(sectorBytes) &&
    sectorBytes >= 512 &&
    sectorBytes <= 4096 &&
    isPowerOfTwo(boot.readUInt8(13)) &&
    boot.readUInt16LE(14) > 0 &&
    boot.readUInt8(16) > 0 &&
    (media === 0xf0 || media >= 0xf8)
  );
}

function tablesInUse(boot: Buffer, bits: FatBits): number[] {
  const all = Array.from({ length: boot.readUInt8(16) }, (_, index) => index);
  const flags = bits === 32 ? boot.readUInt16LE(40) : 0;
  const mirrored = (flags & 0x80) === 0;
  if (mirrored) return all;
  if (!all.includes(flags & 0x0f)) throw damaged(`its active table, number ${flags & 0x0f}, does not exist`);
  return [flags & 0x0f];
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
  const bits = wide ? 32 : claimedClusters <= MAX_CLUSTERS[12] ? 12 : 16;
  // Some formatters make the table a little too short. Like Linux, use the clusters that it can describe.
  const clusterCount = Math.min(claimedClusters, Math.floor((tableBytes * 8) / bits) - FIRST_CLUSTER);

  if (clusterCount < 1 || clusterCount > MAX_CLUSTERS[bits]) throw damaged(`it claims ${clusterCount} clusters`);
  if (dataOffset > device.sizeBytes) throw damaged(`its tables end at offset ${dataOffset}, outside the volume`);
  if (wide === rootBytes > 0) throw damaged(`a FAT${bits} root folder cannot have ${rootBytes} reserved bytes`);
  const rootCluster = wide ? boot.readUInt32LE(44) : 0;
  if (wide && rootCluster < FIRST_CLUSTER) throw damaged(`its root folder is in cluster ${rootCluster}`);
  const summaryOffset = wide ? boot.readUInt16LE(48) * sectorBytes : 0;
  return {
    bits,
    clusterBytes,
    clusterCount,
    tableOffsets: tablesInUse(boot, bits).map((index) => reservedBytes + index * tableBytes),
    tableBytes,
    rootOffset,
    rootBytes,
    rootCluster,
    dataOffset,
    summaryOffset: summaryOffset > 0 && summaryOffset < reservedBytes ? summaryOffset : undefined,
  };
}

export function clusterOffset({ dataOffset, clusterBytes }: FatGeometry, cluster: number): number {
  return dataOffset + (cluster - FIRST_CLUSTER) * clusterBytes;
}
