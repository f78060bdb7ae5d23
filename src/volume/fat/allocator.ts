// The free clusters. The lowest go first, which keeps files away from a hidden volume for as long as possible.
import { formatSize } from "../../sizes.js";
import { FatRefusal } from "./errors.js";
import { FIRST_CLUSTER } from "./geometry.js";
import type { Fat } from "./open-fat.js";
import { clustersIn, type Run } from "./table.js";

export interface Allocator {
  /** How many clusters the table calls free. */
  freeCount(): number;
  /** How many of those may be taken. */
  usableCount(): number;
  /** Takes clusters and chains them, in memory. */
  take(count: number): Promise<Run[]>;
  release(runs: readonly Run[]): Promise<void>;
}

/** Hands out clusters that end at or before `limitBytes`, where a protected hidden volume begins. */
export async function openAllocator(fat: Fat, limitBytes: number, withheld: ReadonlySet<number>): Promise<Allocator> {
  const { device, geometry, table } = fat;
  const { clusterBytes, dataOffset } = geometry;
  const endCluster = FIRST_CLUSTER + Math.floor((limitBytes - dataOffset) / clusterBytes);
  /** The lowest run is last. */
  const usable: Run[] = [];
  let usableCount = 0;

  function offer(runs: readonly Run[]): void {
    for (const run of runs) {
      const count = Math.min(run.count, endCluster - run.cluster);
      if (count <= 0) continue;
      usable.push({ cluster: run.cluster, count });
      usableCount += count;
    }
    usable.sort((a, b) => b.cluster - a.cluster);
  }

  const free = await table.freeRuns(withheld);
  let freeCount = clustersIn(free) + withheld.size;
  offer(free);
  const where = limitBytes < device.sizeBytes ? " outside the hidden volume, which is protected" : "";
  const full = `The files do not fit: the volume has ${formatSize(usableCount * clusterBytes)} free${where}.`;

  return {
    freeCount: () => freeCount,
    usableCount: () => usableCount,
    async take(count) {
      if (count > usableCount) {
        throw new FatRefusal("ENOSPC", full, "Make room. A file that is replaced keeps its space until the end.");
      }
      const runs: Run[] = [];
      for (let wanted = count; wanted > 0; ) {
        const run = usable.pop() as Run;
        const taken = Math.min(wanted, run.count);
        runs.push({ cluster: run.cluster, count: taken });
        if (taken < run.count) usable.push({ cluster: run.cluster + taken, count: run.count - taken });
        wanted -= taken;
      }
      freeCount -= count;
      usableCount -= count;
      await table.link(runs);
      return runs;
    },
    async release(runs) {
      const freed = await table.release(runs);
      freeCount += clustersIn(freed);
      offer(freed);
    },
  };
}
