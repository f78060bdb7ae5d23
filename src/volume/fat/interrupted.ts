// What a crash can leave in a FAT file system, so that using it before it is checked does no further harm.
import { ignoreDamage } from "./errors.js";
import type { Fat } from "./open-fat.js";
import { listFolder, ROOT } from "./reader.js";

export interface Leftovers {
  /** Clusters that the table calls free, although an entry leads to them. They are given to no other file. */
  readonly claimed: Set<number>;
  /** The first clusters of chains that have two entries, as in the middle of a rename. They are never freed. */
  readonly shared: Set<number>;
}

/** Reads every folder and follows every chain. */
export async function findLeftovers(fat: Fat): Promise<Leftovers> {
  const [claimed, shared, seen] = [new Set<number>(), new Set<number>(), new Set([fat.geometry.rootCluster])];
  const waiting = [ROOT];
  for (let folder = waiting.pop(); folder; folder = waiting.pop()) {
    for (const entry of (await listFolder(fat, folder).catch(ignoreDamage)) ?? []) {
      const { firstCluster } = entry;
      if (firstCluster === 0) continue;
      if (seen.has(firstCluster)) shared.add(firstCluster);
      else if (entry.isFolder) waiting.push(entry);
      seen.add(firstCluster);
      const looseEnd = await fat.table.looseEnd(firstCluster).catch(ignoreDamage);
      if (looseEnd !== undefined) claimed.add(looseEnd);
    }
  }
  return { claimed, shared };
}
