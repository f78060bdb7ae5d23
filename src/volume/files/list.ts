// Lists the files and folders in a FAT volume.
import type { FatEntry } from "../fat/entries.js";
import { listFolder, openFat, requireEntry, splitPath, walk } from "../fat/reader.js";
import type { OpenVolume } from "../open.js";

/** A file or folder in a FAT volume. Names are as the volume has them, and may hold any character. */
export interface VolumeEntry {
  readonly name: string;
  /** From the root: "/a/b.txt". */
  readonly path: string;
  readonly type: "file" | "folder";
  readonly sizeBytes: number;
  readonly modified: Date;
}

function describe({ name, isFolder, sizeBytes, modified }: FatEntry, names: readonly string[]): VolumeEntry {
  return { name, path: `/${names.join("/")}`, type: isFolder ? "folder" : "file", sizeBytes, modified };
}

/** What a folder holds, or the one file that `path` names. */
export async function listFiles(
  { device }: Pick<OpenVolume, "device">,
  path = "/",
  { recursive = false }: { readonly recursive?: boolean | undefined } = {},
): Promise<VolumeEntry[]> {
  const fat = await openFat(device);
  const top = await requireEntry(fat, path);
  const start = splitPath(path);
  if (!top.isFolder) return [describe(top, start)];
  if (!recursive) return (await listFolder(fat, top)).map((entry) => describe(entry, [...start, entry.name]));
  const entries: VolumeEntry[] = [];
  for await (const { entry, names } of walk(fat, top)) entries.push(describe(entry, [...start, ...names]));
  return entries;
}
