// Lays out and writes an empty FAT12, FAT16 or FAT32 file system.
import { randomBytes } from "node:crypto";
import type { BlockDevice } from "../../disk/block-device.js";
import { UsageError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import { formatSize, GIB, KIB, MIB } from "../../sizes.js";
import { writeZeros } from "../copy.js";
import { ENTRY_BYTES, type FatBits, FIRST_CLUSTER, MAX_CLUSTERS } from "./geometry.js";
import { SUMMARY_FREE_COUNT_OFFSET, SUMMARY_SIGNATURE } from "./state.js";

/** The shape of a FAT file system that is yet to be written. Counts are in its own sectors. */
export interface FatPlan {
  readonly bits: FatBits;
  readonly sectorBytes: number;
  readonly clusterSectors: number;
  readonly reservedSectors: number;
  readonly tableSectors: number;
  readonly rootSectors: number;
  readonly totalSectors: number;
  readonly clusterCount: number;
}

export const MAX_FAT_SECTORS: number = 2 ** 32 - 1;

const TABLE_COPIES = 2;
const MEDIA = 0xf8;
const SUMMARY_SECTOR = 1;
const BACKUP_BOOT_SECTOR = 6;
/** Drivers disagree on whether 4085 and 4086 clusters mean FAT12 or FAT16. */
const MIN_CLUSTERS: Readonly<Record<FatBits, number>> = { 12: 1, 16: 4087, 32: 65_525 };

/** The cluster size up to each volume size. It makes FAT12 below 8 MiB, FAT16 below 512 MiB, and then FAT32. */
const DEFAULT_CLUSTERS: readonly (readonly [belowBytes: number, clusterBytes: number])[] = [
  [2 * MIB, 512],
  [128 * MIB, 2 * KIB],
  [256 * MIB, 4 * KIB],
  [511 * MIB, 8 * KIB],
  [8 * GIB, 4 * KIB],
  [16 * GIB, 8 * KIB],
  [32 * GIB, 16 * KIB],
  [4096 * GIB, 32 * KIB],
];
const LARGEST_CLUSTER_BYTES = 64 * KIB;

function planWith(bits: FatBits, totalSectors: number, sectorBytes: number, clusterSectors: number): FatPlan {
  const rootEntries = bits === 32 ? 0 : totalSectors * sectorBytes < 256 * KIB ? 128 : 512;
  const rootSectors = Math.ceil((rootEntries * ENTRY_BYTES) / sectorBytes);
  const mostClusters = Math.min(Math.floor(totalSectors / clusterSectors), MAX_CLUSTERS[bits]);
  const tableSectors = Math.ceil(((mostClusters + FIRST_CLUSTER) * bits) / 8 / sectorBytes);
  const leastReserved = bits === 32 ? 32 : 1;
  const unaligned = leastReserved + TABLE_COPIES * tableSectors + rootSectors;
  const dataSector = Math.ceil(unaligned / clusterSectors) * clusterSectors;
  const clusterCount = Math.floor((totalSectors - dataSector) / clusterSectors);
  const reservedSectors = leastReserved + dataSector - unaligned;
  return { bits, sectorBytes, clusterSectors, reservedSectors, tableSectors, rootSectors, totalSectors, clusterCount };
}

/** The number of clusters decides between FAT12, FAT16 and FAT32. */
export function planFat(sizeBytes: number, sectorBytes: number, wantedClusterBytes?: number): FatPlan {
  const totalSectors = Math.floor(sizeBytes / sectorBytes);
  if (totalSectors > MAX_FAT_SECTORS) {
    throw new UsageError(`FAT cannot span ${formatSize(sizeBytes)}. Choose --filesystem exfat, ntfs or ext4.`);
  }
  const usual = DEFAULT_CLUSTERS.find(([belowBytes]) => sizeBytes < belowBytes)?.[1] ?? LARGEST_CLUSTER_BYTES;
  const clusterBytes = wantedClusterBytes ?? Math.max(usual, sectorBytes);
  const plan = ([32, 16, 12] as const)
    .map((bits) => planWith(bits, totalSectors, sectorBytes, clusterBytes / sectorBytes))
    .find(({ bits, clusterCount }) => clusterCount >= MIN_CLUSTERS[bits]);
  if (!plan || plan.clusterCount > MAX_CLUSTERS[32]) {
    const advice = `Choose a ${plan ? "larger" : "smaller"} --cluster-size.`;
    throw new UsageError(`FAT cannot fill ${formatSize(sizeBytes)} with clusters of ${clusterBytes} bytes. ${advice}`);
  }
  // A size between two kinds of FAT gets the smaller kind, and leaves a few clusters unused.
  const excess = Math.max(0, plan.clusterCount - MAX_CLUSTERS[plan.bits]);
  return {
    ...plan,
    clusterCount: plan.clusterCount - excess,
    totalSectors: totalSectors - excess * plan.clusterSectors,
  };
}

function bootSector(plan: FatPlan): Buffer {
  const wide = plan.bits === 32;
  const boot = Buffer.alloc(plan.sectorBytes);
  const tail = wide ? 64 : 36;
  const code = tail + 26;
  boot.set([0xeb, code - 2, 0x90]);
  // The specification recommends this name, since some drivers look at it.
  boot.write("MSWIN4.1", 3, "latin1");
  boot.writeUInt16LE(plan.sectorBytes, 11);
  boot.writeUInt8(plan.clusterSectors, 13);
  boot.writeUInt16LE(plan.reservedSectors, 14);
  boot.writeUInt8(TABLE_COPIES, 16);
  boot.writeUInt16LE((plan.rootSectors * plan.sectorBytes) / ENTRY_BYTES, 17);
  if (!wide && plan.totalSectors <= 0xffff) boot.writeUInt16LE(plan.totalSectors, 19);
  else boot.writeUInt32LE(plan.totalSectors, 32);
  boot.writeUInt8(MEDIA, 21);
  // One sector a track and one head: a geometry that divides every size.
  boot.writeUInt16LE(1, 24);
  boot.writeUInt16LE(1, 26);
  if (wide) {
    boot.writeUInt32LE(plan.tableSectors, 36);
    boot.writeUInt32LE(FIRST_CLUSTER, 44);
    boot.writeUInt16LE(SUMMARY_SECTOR, 48);
    boot.writeUInt16LE(BACKUP_BOOT_SECTOR, 50);
  } else boot.writeUInt16LE(plan.tableSectors, 22);
  boot.set([0x80, 0, 0x29, ...randomBytes(4)], tail);
  boot.write(`NO NAME    FAT${plan.bits}   `, tail + 7, "latin1");
  // int 0x18, then jump to itself: a BIOS that starts this sector moves on to the next device.
  boot.set([0xcd, 0x18, 0xeb, 0xfe], code);
  boot.writeUInt16LE(0xaa55, 510);
  return boot;
}

function summarySector(plan: FatPlan): Buffer {
  const summary = Buffer.alloc(plan.sectorBytes);
  summary.writeUInt32LE(SUMMARY_SIGNATURE, 0);
  summary.writeUInt32LE(0x6141_7272, 484);
  summary.writeUInt32LE(plan.clusterCount - 1, SUMMARY_FREE_COUNT_OFFSET);
  summary.writeUInt32LE(FIRST_CLUSTER, 492);
  summary.writeUInt32LE(0xaa55_0000, 508);
  return summary;
}

/** The two reserved entries, and for FAT32 the root folder's. */
const TABLE_STARTS: Readonly<Record<FatBits, string>> = {
  12: "f8ffff",
  16: "f8ffffff",
  32: "f8ffff0fffffff0fffffff0f",
};

/** Writes an empty file system. Free clusters are left as they are. */
export async function formatFat(device: BlockDevice, plan: FatPlan, observer: Observer = {}): Promise<void> {
  const { bits, sectorBytes, reservedSectors, tableSectors } = plan;
  const usedSectors =
    reservedSectors + TABLE_COPIES * tableSectors + (bits === 32 ? plan.clusterSectors : plan.rootSectors);
  await writeZeros(device, { startBytes: 0, sizeBytes: usedSectors * sectorBytes }, observer);
  for (let copy = 0; copy < TABLE_COPIES; copy++) {
    await device.write(Buffer.from(TABLE_STARTS[bits], "hex"), (reservedSectors + copy * tableSectors) * sectorBytes);
  }
  const start = Buffer.concat(bits === 32 ? [bootSector(plan), summarySector(plan)] : [bootSector(plan)]);
  if (bits === 32) await device.write(start, BACKUP_BOOT_SECTOR * sectorBytes);
  await device.write(start, 0);
}
