import { type BlockDevice, readBytes, SECTOR_BYTES } from "../../disk/block-device.js";
import { damaged, type FatGeometry, FIRST_CLUSTER } from "./geometry.js";

/** Consecutive clusters. */
export interface Run {
  readonly cluster: number;
  count: number;
}

/** The file allocation table, read in pages. Changes stay in memory until `save`. */
export interface FatTable {
  /** The clusters of a file or folder. A chain that loops or leaves the volume is an error. */
  chain(firstCluster: number): Promise<Run[]>;
  freeRuns(): Promise<Run[]>;
  /** Makes the runs one chain. */
  link(runs: readonly Run[]): Promise<void>;
  release(runs: readonly Run[]): Promise<void>;
  setNext(cluster: number, next: number): Promise<void>;
  /** Writes the changed sectors to every copy of the table, and flushes. */
  save(): Promise<void>;
}

/** A multiple of three bytes, so that no 12-bit entry straddles two pages. */
const PAGE_BYTES = 96 * 1024;
const MAX_CLEAN_PAGES = 64;

export function clustersIn(runs: readonly Run[]): number {
  return runs.reduce((sum, run) => sum + run.count, 0);
}

function append(runs: Run[], cluster: number): void {
  const last = runs.at(-1);
  if (last && last.cluster + last.count === cluster) last.count++;
  else runs.push({ cluster, count: 1 });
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

  async function setNext(cluster: number, next: number): Promise<void> {
    const page = await pageOf(cluster);
    const offset = offsetInPage(cluster);
    const width = bits === 32 ? 4 : 2;
    const shift = bits === 12 && cluster & 1 ? 4 : 0;
    page.writeUIntLE(((page.readUIntLE(offset, width) & ~(endMark << shift)) | (next << shift)) >>> 0, offset, width);
    const sectors = changed.get(pageIndex(cluster))?.sectors ?? new Set<number>();
    sectors.add(Math.floor(offset / SECTOR_BYTES)).add(Math.floor((offset + width - 1) / SECTOR_BYTES));
    changed.set(pageIndex(cluster), { page, sectors });
  }

  return {
    setNext,
    async chain(firstCluster) {
      const runs: Run[] = [];
      // Brent's method: a loop comes back to a landmark that moves on at every power of two.
      let landmark = 0;
      for (let cluster = firstCluster, steps = 1; ; steps++) {
        if (cluster < FIRST_CLUSTER || cluster >= endCluster) throw damaged(`a chain leads to cluster ${cluster}`);
        if (cluster === landmark) throw damaged(`a chain loops at cluster ${cluster}`);
        if ((steps & (steps - 1)) === 0) landmark = cluster;
        append(runs, cluster);
        cluster = entryIn(await pageOf(cluster), cluster);
        if (cluster >= endMark - 7) return runs;
      }
    },
    async freeRuns() {
      const runs: Run[] = [];
      for (let cluster = FIRST_CLUSTER; cluster < endCluster; ) {
        const page = await pageOf(cluster);
        const stop = Math.min(endCluster, (pageIndex(cluster) + 1) * entriesPerPage);
        for (; cluster < stop; cluster++) if (entryIn(page, cluster) === 0) append(runs, cluster);
      }
      return runs;
    },
    async link(runs) {
      for (const [index, { cluster, count }] of runs.entries()) {
        for (let i = 0; i < count - 1; i++) await setNext(cluster + i, cluster + i + 1);
        await setNext(cluster + count - 1, runs[index + 1]?.cluster ?? endMark);
      }
    },
    async release(runs) {
      for (const { cluster, count } of runs) for (let i = 0; i < count; i++) await setNext(cluster + i, 0);
    },
    async save() {
      if (changed.size === 0) return;
      for (const tableOffset of tableOffsets) {
        for (const [index, { page, sectors }] of changed) {
          const start = Math.min(...sectors) * SECTOR_BYTES;
          const end = (Math.max(...sectors) + 1) * SECTOR_BYTES;
          await device.write(page.subarray(start, end), tableOffset + index * PAGE_BYTES + start);
        }
      }
      changed.clear();
      await device.flush();
    },
  };
}
