// Copying files from the host into a FAT volume. All is planned in memory first, so that a refusal writes nothing.
import type { Stats } from "node:fs";
import { lstat, stat } from "node:fs/promises";
import { basename, resolve, sep } from "node:path";
import type { BlockDevice } from "../../disk/block-device.js";
import { openFileDevice } from "../../disk/file-device.js";
import { errorCode, errorMessage, RefusedError, TrackzeroError, UsageError } from "../../errors.js";
import { isKernelFile } from "../../host/kernel-files.js";
import { using } from "../../host/using.js";
import { notUtf8, REPLACEMENT_CHARACTER, readNames } from "../../host/utf8-names.js";
import { type Meter, meterFor, pump, totalBytes, writerOf } from "../copy.js";
import type { FatEntry } from "../fat/entries.js";
import { type FatFileSystem, openFileSystem } from "../fat/filesystem.js";
import { ROOT, splitPath } from "../fat/reader.js";
import type { ByteRange } from "../header/layout.js";
import type { OpenVolume } from "../open.js";
import { readStart } from "../unlock/keyfiles.js";
import { checkMayReplace, type TransferOptions, type TransferResult } from "./transfer.js";

export interface PutResult extends TransferResult {
  /** The links, devices, pipes and sockets inside folders, which were left out. */
  readonly skipped: readonly string[];
}

interface PlannedFile {
  readonly path: string;
  readonly sizeBytes: number;
  readonly modifiedMs: number;
  readonly ranges: readonly ByteRange[];
}

function unreadable(path: string): (error: unknown) => never {
  return (error) => {
    if (error instanceof TrackzeroError) throw error;
    if (errorCode(error) === "ENOENT" && path.includes(REPLACEMENT_CHARACTER)) throw notUtf8(path);
    const cause = errorCode(error) === "ENOENT" ? "does not exist" : `cannot be read: ${errorMessage(error)}`;
    throw new TrackzeroError(`${path} ${cause}. Nothing was written.`, { cause: error });
  };
}

/** A file that changes between the plan and the end of its copy would be stored cut short, or half old and half new. */
async function copyIn(device: BlockDevice, planned: PlannedFile, meter: Meter): Promise<void> {
  const { path, sizeBytes, modifiedMs, ranges } = planned;
  const changed = (): TrackzeroError => new TrackzeroError(`${path} changed meanwhile. No file was added. Try again.`);
  await using(openFileDevice(path), (file) => {
    if (file.sizeBytes !== sizeBytes) throw changed();
    let doneBytes = 0;
    const read = async (chunk: Buffer): Promise<void> => {
      await file.read(chunk, doneBytes);
      doneBytes += chunk.length;
    };
    return pump(ranges, read, writerOf(device), meter);
  });
  const after = await stat(path);
  if (after.size !== sizeBytes || after.mtimeMs !== modifiedMs) throw changed();
}

/** Space is reserved by the size that a file states, which is not always true. */
async function refuseIfSizeIsUnknown(path: string, stats: Stats): Promise<void> {
  const isMadeUp = stats.blocks === 0 && (await isKernelFile(path));
  if (!isMadeUp && (stats.size > 0 || (await readStart(path, 1).catch(unreadable(path))).length === 0)) return;
  throw new RefusedError(`${path} does not state its true size.`, "Save its contents in an ordinary file first.");
}

function refuseClash(path: string, cause: string): RefusedError {
  return new RefusedError(`${path} cannot be put into the volume: ${cause}.`, "Choose another name.");
}

/** A folder that the user names as the target may be given by its short alias. A file never is. */
async function findTarget(fs: FatFileSystem, parent: FatEntry, name: string): Promise<FatEntry | undefined> {
  const aliased = await fs.findByShortName(parent, name);
  return (await fs.find(parent, name)) ?? (aliased?.isFolder ? aliased : undefined);
}

/** The folder that the sources go into, made if need be, and the new name of a single source if it gets one. */
async function openTarget(
  fs: FatFileSystem,
  destination: string,
  mustBeFolder: boolean,
): Promise<{ parent: FatEntry; newName?: string }> {
  const names = splitPath(destination);
  let parent = ROOT;
  for (const [index, name] of names.entries()) {
    const found = await findTarget(fs, parent, name);
    if (!found && name.includes(REPLACEMENT_CHARACTER)) throw notUtf8(destination);
    if (index === names.length - 1 && !mustBeFolder && !found?.isFolder) return { parent, newName: name };
    if (found && !found.isFolder) throw refuseClash(fs.pathOf(found), "a file has that name");
    parent = found ?? (await fs.create(parent, name, true, new Date()));
  }
  return { parent };
}

/**
 * Copies files and whole folders into a FAT volume, as cp -r would: into `destination` if that is a folder or ends
 * with a slash, and otherwise under that name. Missing folders are made. Space and names are checked before the first
 * write, and a protected hidden volume's space is not used.
 */
export async function putFiles(
  volume: Pick<OpenVolume, "device" | "readOnly" | "hiddenRange">,
  sources: readonly string[],
  destination = "/",
  options: TransferOptions = {},
): Promise<PutResult> {
  if (sources.includes("")) throw new UsageError("The name of a file to copy is empty. Is a shell variable unset?");
  if (volume.readOnly) throw new RefusedError("The volume is open for reading only.", "Open it for writing.");
  const fs = await openFileSystem(volume.device, { limitBytes: volume.hiddenRange?.startBytes, planning: true });
  const files: PlannedFile[] = [];
  const replaced: string[] = [];
  const skipped: string[] = [];
  /** What this call has put into each entry. */
  const origins = new Map<FatEntry, { readonly path: string; readonly name: string }>();
  let folders = 0;

  async function entryFor(path: string, stats: Stats, parent: FatEntry, name: string): Promise<FatEntry> {
    const isFolder = stats.isDirectory();
    const found = await fs.find(parent, name);
    const origin = found && origins.get(found);
    // As with cp, two folders of exactly the same name are merged.
    if (origin && !(isFolder && origin.name === name))
      throw refuseClash(path, `FAT cannot tell it from ${origin.path}`);
    if (found && found.isFolder !== isFolder) {
      throw refuseClash(fs.pathOf(found), `a ${found.isFolder ? "folder" : "file"} has that name`);
    }
    if (found && !isFolder) replaced.push(fs.pathOf(found));
    const entry = found ?? (await fs.create(parent, name, isFolder, stats.mtime));
    origins.set(entry, { path, name });
    return entry;
  }

  async function add(path: string, stats: Stats, parent: FatEntry, name: string | undefined): Promise<void> {
    options.signal?.throwIfAborted();
    const entry = name === undefined ? parent : await entryFor(path, stats, parent, name);
    if (stats.isFile()) {
      await refuseIfSizeIsUnknown(path, stats);
      const ranges = await fs.reserve(entry, stats.size, stats.mtime);
      files.push({ path, sizeBytes: stats.size, modifiedMs: stats.mtimeMs, ranges });
      return;
    }
    folders++;
    for (const child of await readNames(path).catch(unreadable(path))) {
      // Not path.join: it would resolve "link/.." by its text, and so to another folder than the one that was read.
      const childPath = path.endsWith(sep) ? path + child : path + sep + child;
      const childStats = await lstat(childPath).catch(unreadable(childPath));
      if (childStats.isFile() || childStats.isDirectory()) {
        await add(childPath, childStats, entry, child);
      } else {
        skipped.push(childPath);
        options.onWarning?.(`${childPath} is left out: FAT holds no links, devices, pipes or sockets.`);
      }
    }
  }

  const { parent, newName } = await openTarget(fs, destination, sources.length > 1 || /[/\\]\.?$/.test(destination));
  for (const source of sources) {
    const stats = await stat(source).catch(unreadable(source));
    if (!stats.isFile() && !stats.isDirectory()) {
      throw new RefusedError(`${source} is neither a file nor a folder.`, "Save its contents in a file first.");
    }
    // As with cp, "folder/." stands for the folder's contents.
    await add(source, stats, parent, newName ?? (basename(source) === "." ? undefined : basename(resolve(source))));
  }
  await checkMayReplace(replaced, options);
  const meter = meterFor("Encrypting", totalBytes(files), options);
  for (const file of files) await copyIn(volume.device, file, meter);
  await fs.close();
  return { files: files.length, folders, sizeBytes: totalBytes(files), skipped };
}
