// Finds the last cluster in use in an exFAT or NTFS allocation bitmap.
import { type BlockDevice, readBytes } from "../../disk/block-device.js";
import { TrackzeroError } from "../../errors.js";
import { MIB } from "../../sizes.js";
import { totalBytes } from "../copy.js";
import type { ByteRange } from "../header/layout.js";

/** The last cluster in use, by a bitmap with one bit a cluster, lowest bit first. -1 if there is none. */
export async function lastUsedCluster(
  device: BlockDevice,
  bitmap: readonly ByteRange[],
  clusterCount: number,
): Promise<number> {
  const neededBytes = Math.ceil(clusterCount / 8);
  let endInBitmap = totalBytes(bitmap);
  if (endInBitmap < neededBytes) {
    throw new TrackzeroError(`An allocation bitmap of ${endInBitmap} bytes cannot cover ${clusterCount} clusters.`);
  }
  for (const { startBytes, sizeBytes } of bitmap.toReversed()) {
    const base = endInBitmap - sizeBytes;
    for (let end = Math.min(sizeBytes, neededBytes - base); end > 0; end -= MIB) {
      const start = Math.max(0, end - MIB);
      const bytes = await readBytes(device, startBytes + start, end - start);
      for (let index = bytes.length - 1; index >= 0; index--) {
        if (bytes[index] === 0) continue;
        const first = (base + start + index) * 8;
        // Formatters set the bits beyond the last cluster.
        const bits = bytes.readUInt8(index) & (2 ** Math.min(8, clusterCount - first) - 1);
        if (bits !== 0) return first + 31 - Math.clz32(bits);
      }
    }
    endInBitmap = base;
  }
  return -1;
}
