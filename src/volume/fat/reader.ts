import type { BlockDevice } from "../../disk/block-device.js";
import { TrackzeroError } from "../../errors.js";
import type { ByteRange } from "../layout.js";
import { decodeFolder, type FatEntry, MAX_FOLDER_BYTES } from "./entries.js";
import { clusterOffset, damaged, type FatGeometry, readFatGeometry } from "./geometry.js";
import { nameKey } from "./names.js";
import { clustersIn, type FatTable, openTable, type Run } from "./table.js";

export interface Fat {
  readonly device: BlockDevice;
  readonly geometry: FatGeometry;
  readonly table: FatTable;
}

/** A folder as it is stored. The root of FAT12 and FAT16 has a range and no runs. */
export interface StoredFolder {
  readonly runs: readonly Run[];
  readonly ranges: readonly ByteRange[];
  readonly bytes: Buffer;
}

/** An entry, with the names that lead to it from where a walk began. */
export interface WalkedEntry {
  readonly entry: FatEntry;
  readonly parent: FatEntry;
  readonly names: readonly string[];
}

/** Stands for the root folder, which has no entry. */
export const ROOT: FatEntry = {
  name: "",
  shortName: "",
  offset: 0,
  isFolder: true,
  sizeBytes: 0,
  firstCluster: 0,
  modified: new Date(0),
};

/** Windows's longest path allows about half of this. */
const MAX_DEPTH = 256;

export async function openFat(device: BlockDevice): Promise<Fat> {
  const geometry = await readFatGeometry(device);
  return { device, geometry, table: openTable(device, geometry) };
}

/** The first `sizeBytes` of the runs, as ranges of the device. */
export function rangesOf({ geometry }: Fat, runs: readonly Run[], sizeBytes = Number.POSITIVE_INFINITY): ByteRange[] {
  let leftBytes = sizeBytes;
  return runs.flatMap(({ cluster, count }) => {
    const takenBytes = Math.min(leftBytes, count * geometry.clusterBytes);
    leftBytes -= takenBytes;
    return takenBytes > 0 ? [{ startBytes: clusterOffset(geometry, cluster), sizeBytes: takenBytes }] : [];
  });
}

export async function readFolder(fat: Fat, folder: FatEntry): Promise<StoredFolder> {
  const { bits, rootCluster, rootOffset, rootBytes } = fat.geometry;
  const fixed = folder === ROOT && bits !== 32;
  const runs = fixed ? [] : await fat.table.chain(folder === ROOT ? rootCluster : folder.firstCluster);
  const ranges = fixed ? [{ startBytes: rootOffset, sizeBytes: rootBytes }] : rangesOf(fat, runs);
  const sizeBytes = ranges.reduce((sum, range) => sum + range.sizeBytes, 0);
  if (sizeBytes > MAX_FOLDER_BYTES) throw damaged(`a folder takes ${sizeBytes} bytes`);
  const bytes = Buffer.alloc(sizeBytes);
  let filled = 0;
  for (const range of ranges) {
    await fat.device.read(bytes.subarray(filled, filled + range.sizeBytes), range.startBytes);
    filled += range.sizeBytes;
  }
  return { runs, ranges, bytes };
}

export async function listFolder(fat: Fat, folder: FatEntry): Promise<FatEntry[]> {
  return decodeFolder((await readFolder(fat, folder)).bytes, fat.geometry.bits);
}

/** Where a file's bytes are, in order. */
export async function fileRanges(fat: Fat, file: FatEntry): Promise<ByteRange[]> {
  if (file.sizeBytes === 0) return [];
  const runs = await fat.table.chain(file.firstCluster);
  const heldBytes = clustersIn(runs) * fat.geometry.clusterBytes;
  if (heldBytes < file.sizeBytes) throw damaged(`a file of ${file.sizeBytes} bytes has clusters for ${heldBytes}`);
  return rangesOf(fat, runs, file.sizeBytes);
}

/** The names in a path inside a volume. Either slash separates them, and `..` stops at the root. */
export function splitPath(path: string): string[] {
  const names: string[] = [];
  for (const name of path.split(/[/\\]/)) {
    if (name === "..") names.pop();
    else if (name !== "" && name !== ".") names.push(name);
  }
  return names;
}

/** The entry at a path, in any letter case and by long or short names. */
export async function findEntry(fat: Fat, names: readonly string[]): Promise<FatEntry | undefined> {
  let found: FatEntry | undefined = ROOT;
  for (const key of names.map(nameKey)) {
    if (!found?.isFolder) return undefined;
    const entries: FatEntry[] = await listFolder(fat, found);
    found = entries.find(({ name }) => nameKey(name) === key) ?? entries.find((e) => nameKey(e.shortName) === key);
  }
  return found;
}

export async function requireEntry(fat: Fat, path: string): Promise<FatEntry> {
  const entry = await findEntry(fat, splitPath(path));
  if (entry) return entry;
  throw new TrackzeroError(`The volume holds no ${path}. See what it holds: trackzero volume ls --recursive`);
}

/** Everything below a folder, each folder just before its contents. */
export async function* walk(fat: Fat, top: FatEntry): AsyncGenerator<WalkedEntry> {
  const entered = new Set([top === ROOT ? fat.geometry.rootCluster : top.firstCluster]);
  async function* below(parent: FatEntry, path: readonly string[]): AsyncGenerator<WalkedEntry> {
    if (path.length > MAX_DEPTH) throw damaged(`its folders are more than ${MAX_DEPTH} deep`);
    for (const entry of await listFolder(fat, parent)) {
      const names = [...path, entry.name];
      yield { entry, parent, names };
      if (!entry.isFolder) continue;
      if (entered.has(entry.firstCluster)) throw damaged(`two folders share cluster ${entry.firstCluster}`);
      entered.add(entry.firstCluster);
      yield* below(entry, names);
    }
  }
  yield* below(top, []);
}
