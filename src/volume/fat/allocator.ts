import { readBytes, SECTOR_BYTES } from "../../disk/block-device.js";
import { RefusedError } from "../../errors.js";
import { formatSize } from "../../sizes.js";
import { FIRST_CLUSTER } from "./geometry.js";
import type { Fat } from "./reader.js";
import { clustersIn, type Run } from "./table.js";

export const SUMMARY_SIGNATURE: number = 0x4161_5252;
export const SUMMARY_FREE_COUNT_OFFSET: number = 488;

export interface Allocator {
  /** Takes the lowest free clusters and chains them, in memory. */
  take(count: number): Promise<Run[]>;
  release(runs: readonly Run[]): Promise<void>;
  /** Brings FAT32's count of free clusters up to date. */
  saveSummary(): Promise<void>;
}

/** Hands out clusters that end at or before `limitBytes`, where a protected hidden volume begins. */
export async function openAllocator({ device, geometry, table }: Fat, limitBytes: number): Promise<Allocator> {
  const { clusterBytes, dataOffset, summaryOffset } = geometry;
  const endCluster = FIRST_CLUSTER + Math.floor((limitBytes - dataOffset) / clusterBytes);
  const free = await table.freeRuns();
  let freeCount = clustersIn(free);
  const usable = free
    .map(({ cluster, count }) => ({ cluster, count: Math.min(count, endCluster - cluster) }))
    .filter(({ count }) => count > 0)
    .reverse();
  const where = limitBytes < device.sizeBytes ? " outside the hidden volume, which is protected" : "";
  const full = `The files do not fit: the volume has ${formatSize(clustersIn(usable) * clusterBytes)} free${where}.`;

  return {
    async take(count) {
      const runs: Run[] = [];
      for (let wanted = count; wanted > 0; ) {
        const run = usable.pop();
        if (!run) throw new RefusedError(full, "Make room. A file that is replaced keeps its space until the end.");
        const taken = Math.min(wanted, run.count);
        runs.push({ cluster: run.cluster, count: taken });
        if (taken < run.count) usable.push({ cluster: run.cluster + taken, count: run.count - taken });
        wanted -= taken;
      }
      freeCount -= count;
      await table.link(runs);
      return runs;
    },
    async release(runs) {
      freeCount += clustersIn(runs);
      await table.release(runs);
    },
    async saveSummary() {
      if (summaryOffset === undefined) return;
      const summary = await readBytes(device, summaryOffset, SECTOR_BYTES);
      if (summary.readUInt32LE(0) !== SUMMARY_SIGNATURE) return;
      summary.writeUInt32LE(freeCount, SUMMARY_FREE_COUNT_OFFSET);
      await device.write(summary, summaryOffset);
    },
  };
}
