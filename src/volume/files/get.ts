import { lstat, mkdir, stat, utimes } from "node:fs/promises";
import { join } from "node:path";
import { using } from "../../disk/block-device.js";
import { errorMessage, RefusedError, TrackzeroError, UsageError } from "../../errors.js";
import { meterFor, pump, readerOf, totalBytes } from "../copy.js";
import { appenderTo, copyOut, type Destination, holdsData } from "../export.js";
import type { FatEntry } from "../fat/entries.js";
import { type Fat, fileRanges, openFat, ROOT, requireEntry, walk } from "../fat/reader.js";
import { checkOutput, outputGuard } from "../needed-files.js";
import type { OpenVolume } from "../open.js";
import { openBelow, safeName, writeWithin } from "./confined.js";
import { checkMayReplace, type TransferOptions, type TransferResult } from "./transfer.js";

type Source = Pick<OpenVolume, "device" | "needs">;

/** An entry, and the safe names that lead to it from the target folder. */
interface Item {
  readonly entry: FatEntry;
  readonly names: readonly string[];
}

async function planItems(fat: Fat, top: FatEntry, keepTopName: boolean, options: TransferOptions): Promise<Item[]> {
  const rename = (name: string, taken: Set<string>): string => {
    const safe = safeName(name, taken);
    if (safe !== name)
      options.onWarning?.(`The name ${JSON.stringify(name)} cannot be used here, and becomes ${safe}.`);
    return safe;
  };
  const topNames = keepTopName ? [rename(top.name, new Set())] : [];
  const items: Item[] = keepTopName ? [{ entry: top, names: topNames }] : [];
  if (!top.isFolder) return items;
  const folders = new Map([[top, { names: topNames, taken: new Set<string>() }]]);
  for await (const { entry, parent } of walk(fat, top)) {
    const folder = folders.get(parent) ?? { names: [], taken: new Set<string>() };
    const names = [...folder.names, rename(entry.name, folder.taken)];
    if (entry.isFolder) folders.set(entry, { names, taken: new Set() });
    items.push({ entry, names });
  }
  return items;
}

async function checkTargets(
  volume: Source,
  folder: string,
  items: readonly Item[],
  options: TransferOptions,
): Promise<void> {
  const guard = outputGuard(volume.needs ?? {});
  const replaced: string[] = [];
  for (const { entry, names } of items) {
    const path = join(folder, ...names);
    await guard(path);
    const stats = await lstat(path).catch(() => undefined);
    if (!stats) continue;
    if (!(entry.isFolder ? stats.isDirectory() : stats.isFile())) {
      const what = stats.isSymbolicLink()
        ? "a symbolic link, which may lead anywhere"
        : `no ${entry.isFolder ? "folder" : "file"}`;
      throw new RefusedError(`${path} is in the way: it is ${what}.`, "Remove it, or choose another folder.");
    }
    if (!entry.isFolder) replaced.push(path);
  }
  await checkMayReplace(replaced, options);
}

/** A file that is damaged or cannot be written does not keep the others from being saved. */
async function writeItems(fat: Fat, folder: string, items: readonly Item[], options: TransferOptions): Promise<void> {
  const meter = meterFor("Decrypting", totalBytes(items.map(({ entry }) => entry)), options);
  async function writeItem({ entry, names }: Item): Promise<void> {
    if (entry.isFolder) return using(openBelow(folder, names), (made) => made.utimes(entry.modified, entry.modified));
    const ranges = await fileRanges(fat, entry);
    await using(openBelow(folder, names.slice(0, -1)), (parent) =>
      writeWithin(parent, names.at(-1) ?? "", async (file) => {
        await pump(ranges, readerOf(fat.device), appenderTo(file), meter);
        await file.utimes(entry.modified, entry.modified);
      }),
    );
  }
  const failures: string[] = [];
  // A folder's time is set after its contents have been written.
  for (const item of items.toReversed()) {
    await writeItem(item).catch((error: unknown) =>
      failures.push(`${join(folder, ...item.names)}: ${errorMessage(error)}`),
    );
    options.signal?.throwIfAborted();
  }
  if (failures.length === 0) return;
  throw new TrackzeroError(
    [`${failures.length} of ${items.length} could not be saved:`, ...failures.slice(0, 20)].join("\n"),
  );
}

/**
 * Copies a file or a whole folder out of a FAT volume, as cp -r would: into `destination` if that is a folder, and
 * otherwise under that name. No name in the volume can lead outside the destination.
 */
export async function getFiles(
  volume: Source,
  path: string,
  destination: Destination,
  options: TransferOptions = {},
): Promise<TransferResult> {
  const fat = await openFat(volume.device);
  const top = await requireEntry(fat, path);
  const named = typeof destination === "string";
  const intoFolder =
    named && (destination.endsWith("/") || (await stat(destination).catch(() => undefined))?.isDirectory());
  if (!top.isFolder && !intoFolder) {
    if (named) await checkOutput(destination, volume.needs ?? {});
    await checkMayReplace(named && (await holdsData(destination)) ? [destination] : [], options);
    await copyOut(fat.device, await fileRanges(fat, top), destination, { ...options, overwrite: true });
    if (named && (await stat(destination)).isFile()) await utimes(destination, top.modified, top.modified);
    return { files: 1, folders: 0, sizeBytes: top.sizeBytes };
  }
  if (!named) throw new UsageError(`${path} is a folder, and only a file can go to standard output.`);
  const items = await planItems(fat, top, intoFolder === true && top !== ROOT, options);
  await checkTargets(volume, destination, items, options);
  await mkdir(destination, { recursive: true, mode: 0o700 }).catch((error: unknown) => {
    throw new TrackzeroError(`The folder ${destination} cannot be made: ${errorMessage(error)}`, { cause: error });
  });
  await writeItems(fat, destination, items, options);
  const files = items.map(({ entry }) => entry).filter(({ isFolder }) => !isFolder);
  return { files: files.length, folders: items.length - files.length, sizeBytes: totalBytes(files) };
}
