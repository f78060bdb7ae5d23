// The file allocation table: section 4 of Microsoft's FAT specification.
import { type BlockDevice, readBytes, SECTOR_BYTES } from "../../disk/block-device.js";
import { damaged } from "./errors.js";
import { type FatGeometry, FIRST_CLUSTER } from "./geometry.js";

/** Consecutive clusters. */
export interface Run {
  readonly cluster: number;
  count: number;
}

/** The file allocation table, read in pages. Changes stay in memory until `save`. */
export interface FatTable {
  /** The clusters of a file or folder. A chain that loops or leaves the volume is an error. */
  chain(firstCluster: number): Promise<Run[]>;
  /** The free cluster at which a broken chain ends, if it does. */
  looseEnd(firstCluster: number): Promise<number | undefined>;
  freeRuns(except?: ReadonlySet<number>): Promise<Run[]>;
  /** Makes the runs one chain. */
  link(runs: readonly Run[]): Promise<void>;
  /** Returns the clusters that were not free already. */
  release(runs: readonly Run[]): Promise<Run[]>;
  setNext(cluster: number, next: number): Promise<void>;
  /** Writes the changed sectors to every copy of the table. */
  save(): Promise<void>;
}

/** A multiple of three bytes, so that no 12-bit entry straddles two pages. */
const PAGE_BYTES = 96 * 1024;
const MAX_CLEAN_PAGES = 64;

export function clustersIn(runs: readonly Run[]): number {
  return runs.reduce((sum, run) => sum + run.count, 0);
}

/** Adds one cluster, or any other number, to a list of runs. */
function append(runs: Run[], cluster: number): void {
  const last = runs.at(-1);
  if (last && last.cluster + last.count === cluster) last.count++;
  else runs.push({ cluster, count: 1 });
}

/** The sectors with these numbers, as few ranges of bytes. */
export function sectorSpans(sectors: ReadonlySet<number>): { start: number; end: number }[] {
  const runs: Run[] = [];
  for (const sector of [...sectors].sort((a, b) => a - b)) append(runs, sector);
  return runs.map(({ cluster, count }) => ({ start: cluster * SECTOR_BYTES, end: (cluster + count) * SECTOR_BYTES }));
}

export function openTable(device: BlockDevice, geometry: FatGeometry): FatTable {
  const { bits, tableBytes, tableOffsets } = geometry;
  const endCluster = FIRST_CLUSTER + geometry.clusterCount;
  const endMark = bits === 32 ? 0x0fff_ffff : 2 ** bits - 1;
  const entriesPerPage = (PAGE_BYTES * 8) / bits;
  const clean = new Map<number, Buffer>();
  const changed = new Map<number, { readonly page: Buffer; readonly sectors: Set<number> }>();

  const pageIndex = (cluster: number): number => Math.floor(cluster / entriesPerPage);
  const offsetInPage = (cluster: number): number => Math.floor(((cluster % entriesPerPage) * bits) / 8);

  async function pageOf(cluster: number): Promise<Buffer> {
    const index = pageIndex(cluster);
    const known = changed.get(index)?.page ?? clean.get(index);
    if (known) return known;
    const start = index * PAGE_BYTES;
    const page = await readBytes(device, (tableOffsets[0] ?? 0) + start, Math.min(PAGE_BYTES, tableBytes - start));
    if (clean.size >= MAX_CLEAN_PAGES) clean.clear();
    clean.set(index, page);
    return page;
  }

  function entryIn(page: Buffer, cluster: number): number {
    if (bits === 32) return page.readUInt32LE(offsetInPage(cluster)) & endMark;
    return (page.readUInt16LE(offsetInPage(cluster)) >> (bits === 12 && cluster & 1 ? 4 : 0)) & endMark;
  }

  function setIn(page: Buffer, cluster: number, next: number): void {
    const offset = offsetInPage(cluster);
    const width = bits === 32 ? 4 : 2;
    const shift = bits === 12 && cluster & 1 ? 4 : 0;
    page.writeUIntLE(((page.readUIntLE(offset, width) & ~(endMark << shift)) | (next << shift)) >>> 0, offset, width);
    const index = pageIndex(cluster);
    const change = changed.get(index) ?? { page, sectors: new Set<number>() };
    change.sectors.add(Math.floor(offset / SECTOR_BYTES)).add(Math.floor((offset + width - 1) / SECTOR_BYTES));
    changed.set(index, change);
  }

  async function forEachIn(run: Run, visit: (page: Buffer, cluster: number) => void): Promise<void> {
    for (let cluster = run.cluster, end = cluster + run.count; cluster < end; ) {
      const page = await pageOf(cluster);
      const stop = Math.min(end, (pageIndex(cluster) + 1) * entriesPerPage);
      for (; cluster < stop; cluster++) visit(page, cluster);
    }
  }

  /** Follows a chain to its end mark, or to a cluster that is free. */
  async function follow(firstCluster: number): Promise<{ runs: Run[]; freeCluster?: number }> {
    const runs: Run[] = [];
    // Brent's method: a loop comes back to a landmark that moves on at every power of two.
    let landmark = 0;
    let held: { index: number; page: Buffer } | undefined;
    for (let cluster = firstCluster, steps = 1; ; steps++) {
      if (cluster < FIRST_CLUSTER || cluster >= endCluster) throw damaged(`a chain leads to cluster ${cluster}`);
      if (cluster === landmark) throw damaged(`a chain loops at cluster ${cluster}`);
      if ((steps & (steps - 1)) === 0) landmark = cluster;
      append(runs, cluster);
      if (held?.index !== pageIndex(cluster)) held = { index: pageIndex(cluster), page: await pageOf(cluster) };
      const next = entryIn(held.page, cluster);
      if (next === 0) return { runs, freeCluster: cluster };
      if (next >= endMark - 7) return { runs };
      cluster = next;
    }
  }

  return {
    setNext: async (cluster, next) => setIn(await pageOf(cluster), cluster, next),
    async chain(firstCluster) {
      const { runs, freeCluster } = await follow(firstCluster);
      if (freeCluster !== undefined) throw damaged(`a chain leads to cluster ${freeCluster}, which is free`);
      return runs;
    },
    looseEnd: async (firstCluster) => (await follow(firstCluster)).freeCluster,
    async freeRuns(except) {
      const runs: Run[] = [];
      await forEachIn({ cluster: FIRST_CLUSTER, count: geometry.clusterCount }, (page, cluster) => {
        if (entryIn(page, cluster) === 0 && !(except?.size && except.has(cluster))) append(runs, cluster);
      });
      return runs;
    },
    async link(runs) {
      for (const [index, run] of runs.entries()) {
        const [last, afterLast] = [run.cluster + run.count - 1, runs[index + 1]?.cluster ?? endMark];
        await forEachIn(run, (page, cluster) => setIn(page, cluster, cluster === last ? afterLast : cluster + 1));
      }
    },
    async release(runs) {
      const freed: Run[] = [];
      for (const run of runs) {
        await forEachIn(run, (page, cluster) => {
          if (entryIn(page, cluster) !== 0) append(freed, cluster);
          setIn(page, cluster, 0);
        });
      }
      return freed;
    },
    async save() {
      for (const tableOffset of tableOffsets) {
        for (const [index, { page, sectors }] of changed) {
          for (const { start, end } of sectorSpans(sectors)) {
            await device.write(page.subarray(start, end), tableOffset + index * PAGE_BYTES + start);
          }
        }
      }
      changed.clear();
    },
  };
}
