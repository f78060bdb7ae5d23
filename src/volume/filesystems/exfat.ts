// Just enough of exFAT to read its allocation bitmap: sections 3.1, 4.1 and 7.1 of Microsoft's specification.
import { type BlockDevice, readBytes } from "../../disk/block-device.js";
import { TrackzeroError } from "../../errors.js";
import { ENTRY_BYTES, FIRST_CLUSTER } from "../fat/geometry.js";
import type { ByteRange } from "../header/layout.js";
import { lastUsedCluster } from "./bitmap.js";

const BITMAP_ENTRY = 0x81;
const MAX_CLUSTER_SHIFT = 25;

function check(holds: boolean, what: string): asserts holds {
  if (!holds) throw new TrackzeroError(`Its exFAT ${what} is damaged, or of an unusual kind.`);
}

/** Where the last cluster in use ends. */
export async function exfatUsedEnd(device: BlockDevice, boot: Buffer): Promise<number> {
  const [sectorShift, clusterShift] = [boot.readUInt8(108), boot.readUInt8(108) + boot.readUInt8(109)];
  check(sectorShift >= 9 && sectorShift <= 12 && clusterShift <= MAX_CLUSTER_SHIFT && boot[110] === 1, "boot sector");
  const clusterBytes = 2 ** clusterShift;
  const tableOffset = boot.readUInt32LE(80) * 2 ** sectorShift;
  const heapOffset = boot.readUInt32LE(88) * 2 ** sectorShift;
  const clusterCount = boot.readUInt32LE(92);
  check(heapOffset + clusterCount * clusterBytes <= device.sizeBytes, "boot sector");

  function rangeOf(cluster: number): ByteRange {
    check(cluster >= FIRST_CLUSTER && cluster < FIRST_CLUSTER + clusterCount, "table");
    return { startBytes: heapOffset + (cluster - FIRST_CLUSTER) * clusterBytes, sizeBytes: clusterBytes };
  }

  // Formatters put the bitmap's entry at the start of the root folder.
  const root = await readBytes(device, rangeOf(boot.readUInt32LE(96)).startBytes, clusterBytes);
  let entry = 0;
  while (entry < root.length && root[entry] !== BITMAP_ENTRY) entry += ENTRY_BYTES;
  check(entry < root.length, "root folder");

  const bitmap: ByteRange[] = [];
  for (let cluster = root.readUInt32LE(entry + 20); bitmap.length * clusterBytes * 8 < clusterCount; ) {
    bitmap.push(rangeOf(cluster));
    cluster = (await readBytes(device, tableOffset + 4 * cluster, 4)).readUInt32LE(0);
  }
  const last = await lastUsedCluster(device, bitmap, clusterCount);
  check(last >= 0, "bitmap");
  return heapOffset + (last + 1) * clusterBytes;
}
