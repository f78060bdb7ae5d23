// Copies a file or a folder from a FAT volume to the host.
import { type FileHandle, lstat, stat, utimes } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { readBytes, SECTOR_BYTES } from "../../disk/block-device.js";
import { busyFileGuard } from "../../disk/busy-files.js";
import { errorMessage, RefusedError, TrackzeroError, UsageError } from "../../errors.js";
import { pathExists } from "../../host/new-file.js";
import { checkNewPath, endsWithSeparator } from "../../host/paths.js";
import { using } from "../../host/using.js";
import { meterFor, pump, readerOf, totalBytes } from "../copy.js";
import { appenderTo, copyOut, type Destination, holdsData } from "../export.js";
import type { FatEntry } from "../fat/entries.js";
import type { Fat } from "../fat/open-fat.js";
import { fileRanges, openFat, ROOT, requireEntry, walk } from "../fat/reader.js";
import { checkOutput, outputGuard } from "../needed-files.js";
import { occupantOf, startsRandom, unlikelyOutput } from "../occupant.js";
import type { OpenVolume } from "../open.js";
import { isPlain, openBelow, writeWithin } from "./confined.js";
import { namerFor, takeName, versionOf } from "./host-names.js";
import { checkMayReplace, type TransferOptions, type TransferResult } from "./transfer.js";

type Source = Pick<OpenVolume, "device" | "needs">;

/** An entry, and the safe names that lead to it from the target folder. */
interface Item {
  readonly entry: FatEntry;
  readonly names: readonly string[];
}

/** The version of each file that the user has agreed to replace. */
type Replaceable = ReadonlyMap<Item, string | undefined>;

async function planItems(
  fat: Fat,
  top: FatEntry,
  folder: string,
  keepTopName: boolean,
  options: TransferOptions,
): Promise<Item[]> {
  const placeAt = (names: readonly string[]) => ({ names, nameFor: namerFor(join(folder, ...names), options) });
  const topNames = keepTopName ? [await placeAt([]).nameFor(top.name)] : [];
  const items: Item[] = keepTopName ? [{ entry: top, names: topNames }] : [];
  if (!top.isFolder) return items;
  const topPlace = placeAt(topNames);
  const places = new Map([[top, topPlace]]);
  for await (const { entry, parent } of walk(fat, top)) {
    const place = places.get(parent) ?? topPlace;
    const names = [...place.names, await place.nameFor(entry.name)];
    if (entry.isFolder) places.set(entry, placeAt(names));
    items.push({ entry, names });
  }
  return items;
}

/** Of the files that look like volumes, only one of the fetched file's size can be an earlier copy of it. */
async function refuseOtherVolume(path: string, entry: FatEntry): Promise<void> {
  const occupant = await occupantOf(path);
  if (!occupant?.mayBeVolume || occupant.isDevice || occupant.sizeBytes === entry.sizeBytes) return;
  throw unlikelyOutput(path, occupant, "file from the volume");
}

/** Under another name, noise such as a keyfile can be an earlier copy only if the fetched file is noise too. */
async function refuseOtherNoise(path: string, fat: Fat, entry: FatEntry): Promise<void> {
  const occupant = await occupantOf(path);
  if (!occupant?.isRandom || occupant.isDevice || basename(path).toLowerCase() === entry.name.toLowerCase()) return;
  const [first] = await fileRanges(fat, entry);
  const start = first && (await readBytes(fat.device, first.startBytes, SECTOR_BYTES));
  if (!start || !startsRandom(start.subarray(0, entry.sizeBytes))) {
    throw unlikelyOutput(path, occupant, "file from the volume");
  }
}

async function checkTargets(
  volume: Source,
  folder: string,
  items: readonly Item[],
  options: TransferOptions,
): Promise<Replaceable> {
  const guard = outputGuard(volume.needs ?? {});
  const refuseIfBusy = busyFileGuard();
  const replaceable = new Map<Item, string | undefined>();
  for (const item of items) {
    const path = join(folder, ...item.names);
    await guard(path);
    const stats = await lstat(path).catch(() => undefined);
    if (!stats) continue;
    const kind = item.entry.isFolder ? "folder" : "file";
    if (!(await isPlain(path, kind))) {
      const isLink = stats.isSymbolicLink() || (kind === "folder" && stats.isDirectory());
      const what = isLink ? "a symbolic link, which may lead anywhere" : `no ${kind}`;
      throw new RefusedError(`${path} is in the way: it is ${what}.`, "Remove it, or choose another folder.");
    }
    if (kind === "folder") continue;
    await refuseIfBusy(path);
    await refuseOtherVolume(path, item.entry);
    replaceable.set(item, await versionOf(path));
  }
  await checkMayReplace(
    [...replaceable.keys()].map(({ names }) => join(folder, ...names)),
    options,
  );
  return replaceable;
}

/** Makes the target folder and its missing parents, as private as those below it. */
async function makeTarget(folder: string): Promise<void> {
  const missing: string[] = [];
  let present = resolve(folder);
  for (; present !== dirname(present) && !(await pathExists(present)); present = dirname(present)) {
    missing.unshift(basename(present));
  }
  try {
    await (await openBelow(present, missing)).close();
    if (!(await stat(folder)).isDirectory()) throw new Error("a file has that name");
  } catch (error) {
    throw new TrackzeroError(`The folder ${folder} cannot be made: ${errorMessage(error)}`, { cause: error });
  }
}

/** A file that is damaged or cannot be written does not keep the others from being saved. */
async function writeItems(
  fat: Fat,
  folder: string,
  items: readonly Item[],
  replaceable: Replaceable,
  options: TransferOptions,
): Promise<void> {
  const meter = meterFor("Decrypting", totalBytes(items.map(({ entry }) => entry)), options);
  async function writeItem(item: Item): Promise<void> {
    const { entry, names } = item;
    if (entry.isFolder) return using(openBelow(folder, names), (made) => made.utimes(entry.modified, entry.modified));
    const ranges = await fileRanges(fat, entry);
    async function fill(file: FileHandle): Promise<void> {
      await pump(ranges, readerOf(fat.device), appenderTo(file), meter);
      await file.utimes(entry.modified, entry.modified);
      // Otherwise a power cut could leave neither the old file nor the new one.
      if (replaceable.has(item)) await file.sync();
    }
    const wanted = names.at(-1) ?? "";
    await using(openBelow(folder, names.slice(0, -1)), (parent) =>
      writeWithin(parent, fill, async (partialPath) => {
        const name = await takeName(parent, partialPath, wanted, replaceable.get(item));
        if (name === wanted) return;
        options.onWarning?.(`Another file has taken the name ${join(folder, ...names)}, so this one becomes ${name}.`);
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
  if (destination === "") throw new UsageError("The target's name is empty. For the current folder, give a dot.");
  if (named) checkNewPath(destination);
  const intoFolder =
    named && (endsWithSeparator(destination) || (await stat(destination).catch(() => undefined))?.isDirectory());
  if (!top.isFolder && !intoFolder) {
    if (named) {
      await checkOutput(destination, volume.needs ?? {});
      await busyFileGuard()(destination);
      await refuseOtherVolume(destination, top);
      await refuseOtherNoise(destination, fat, top);
    }
    await checkMayReplace(named && (await holdsData(destination)) ? [destination] : [], options);
    await copyOut(fat.device, await fileRanges(fat, top), destination, { ...options, overwrite: true });
    if (named && (await stat(destination)).isFile()) await utimes(destination, top.modified, top.modified);
    return { files: 1, folders: 0, sizeBytes: top.sizeBytes };
  }
  if (!named) throw new UsageError(`${path} is a folder, and only a file can go to standard output.`);
  const items = await planItems(fat, top, destination, intoFolder === true && top !== ROOT, options);
  const replaceable = await checkTargets(volume, destination, items, options);
  await makeTarget(destination);
  await writeItems(fat, destination, items, replaceable, options);
  const files = items.map(({ entry }) => entry).filter(({ isFolder }) => !isFolder);
  return { files: files.length, folders: items.length - files.length, sizeBytes: totalBytes(files) };
}
