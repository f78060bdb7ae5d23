// Finding and reading files in a FAT file system.

import type { BlockDevice } from "../../disk/block-device.js";
import { TrackzeroError } from "../../errors.js";
import type { ByteRange } from "../header/layout.js";
import { Chain } from "./chain.js";
import type { Conventions, FatEntry } from "./entries.js";
import { damaged } from "./errors.js";
import { Folder } from "./folder.js";
import { readFatGeometry } from "./geometry.js";
import type { Fat } from "./open-fat.js";
import { openTable } from "./table.js";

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
  startOffset: 0,
  isFolder: true,
  sizeBytes: 0,
  firstCluster: 0,
  modified: new Date(0),
};

/** No path of Linux's 4096 bytes is deeper. */
const MAX_DEPTH = 2048;

export async function openFat(device: BlockDevice, conventions: Conventions = {}): Promise<Fat> {
  const geometry = await readFatGeometry(device);
  return { device, geometry, table: openTable(device, geometry), conventions };
}

export async function readFolder(fat: Fat, folder: FatEntry): Promise<Folder> {
  const { geometry, table } = fat;
  const isFixed = folder === ROOT && geometry.rootCluster === 0;
  const firstCluster = folder === ROOT ? geometry.rootCluster : folder.firstCluster;
  return Folder.read(fat, isFixed ? undefined : new Chain(geometry, await table.chain(firstCluster)));
}

export async function listFolder(fat: Fat, folder: FatEntry): Promise<FatEntry[]> {
  return (await readFolder(fat, folder)).names.list();
}

export async function readChain({ geometry, table }: Fat, { sizeBytes, firstCluster }: FatEntry): Promise<Chain> {
  const chain = new Chain(geometry, sizeBytes === 0 ? [] : await table.chain(firstCluster));
  if (chain.sizeBytes < sizeBytes) throw damaged(`a file of ${sizeBytes} bytes has clusters for ${chain.sizeBytes}`);
  return chain;
}

/** Where a file's bytes are, in order. */
export async function fileRanges(fat: Fat, file: FatEntry): Promise<ByteRange[]> {
  return (await readChain(fat, file)).ranges(0, file.sizeBytes);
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
  for (const name of names) {
    if (!found?.isFolder) return undefined;
    const folder: Folder = await readFolder(fat, found);
    found = folder.names.find(name) ?? folder.names.withShortName(name)[0];
  }
  return found;
}

export async function requireEntry(fat: Fat, path: string): Promise<FatEntry> {
  const entry = await findEntry(fat, splitPath(path));
  if (entry) return entry;
  throw new TrackzeroError(`The volume holds no ${path}. See what it holds: trackzero volume ls VOLUME --recursive`);
}

/** Everything below a folder, each folder just before its contents. */
export async function* walk(fat: Fat, top: FatEntry): AsyncGenerator<WalkedEntry> {
  const entered = new Set([top === ROOT ? fat.geometry.rootCluster : top.firstCluster]);
  const enter = async (parent: FatEntry, path: readonly string[]): Promise<WalkedEntry[]> =>
    (await listFolder(fat, parent)).map((entry) => ({ entry, parent, names: [...path, entry.name] })).reverse();
  const waiting = await enter(top, []);
  for (let next = waiting.pop(); next; next = waiting.pop()) {
    yield next;
    const { entry, names } = next;
    if (!entry.isFolder) continue;
    if (entered.has(entry.firstCluster)) throw damaged(`two folders share cluster ${entry.firstCluster}`);
    if (names.length > MAX_DEPTH) {
      throw new TrackzeroError(`The volume's folders are more than ${MAX_DEPTH} deep. Name a deeper one, or mount it.`);
    }
    entered.add(entry.firstCluster);
    for (const child of await enter(entry, names)) waiting.push(child);
  }
}
