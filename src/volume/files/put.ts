import type { Stats } from "node:fs";
import { lstat, readdir, stat } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import { using } from "../../disk/block-device.js";
import { openFileDevice } from "../../disk/file-device.js";
import { errorCode, errorMessage, RefusedError, TrackzeroError } from "../../errors.js";
import { type Meter, meterFor, pump, totalBytes, writerOf } from "../copy.js";
import type { DraftFolder } from "../fat/draft-folder.js";
import { type Fat, findEntry, openFat, splitPath } from "../fat/reader.js";
import { draftChange } from "../fat/writer.js";
import type { ByteRange } from "../layout.js";
import type { OpenVolume } from "../open.js";
import { checkMayReplace, type TransferOptions, type TransferResult } from "./transfer.js";

interface PlannedFile {
  readonly path: string;
  readonly sizeBytes: number;
  readonly ranges: readonly ByteRange[];
}

function unreadable(path: string): (error: unknown) => never {
  return (error) => {
    const cause = errorCode(error) === "ENOENT" ? "does not exist" : `cannot be read: ${errorMessage(error)}`;
    throw new TrackzeroError(`${path} ${cause}. Nothing was written.`, { cause: error });
  };
}

function copyIn(fat: Fat, { path, sizeBytes, ranges }: PlannedFile, meter: Meter): Promise<void> {
  return using(openFileDevice(path), (file) => {
    if (file.sizeBytes !== sizeBytes)
      throw new TrackzeroError(`${path} changed meanwhile. No file was added. Try again.`);
    let doneBytes = 0;
    const read = async (chunk: Buffer): Promise<void> => {
      await file.read(chunk, doneBytes);
      doneBytes += chunk.length;
    };
    return pump(ranges, read, writerOf(fat.device), meter);
  });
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
): Promise<TransferResult> {
  if (volume.readOnly) throw new RefusedError("The volume is open for reading only.", "Open it for writing.");
  const fat = await openFat(volume.device);
  const draft = await draftChange(fat, volume.hiddenRange?.startBytes ?? volume.device.sizeBytes);
  const files: PlannedFile[] = [];
  let folders = 0;

  async function add(path: string, stats: Stats, parent: DraftFolder, name: string | undefined): Promise<void> {
    options.signal?.throwIfAborted();
    if (stats.isFile() && name !== undefined) {
      const ranges = await draft.file(parent, { name, sizeBytes: stats.size, modified: stats.mtime });
      files.push({ path, sizeBytes: stats.size, ranges });
      return;
    }
    const folder = name === undefined ? parent : await draft.folder(parent, name, stats.mtime);
    folders++;
    for (const child of (await readdir(path).catch(unreadable(path))).sort()) {
      const childPath = join(path, child);
      const childStats = await lstat(childPath).catch(unreadable(childPath));
      if (childStats.isFile() || childStats.isDirectory()) await add(childPath, childStats, folder, child);
      else options.onWarning?.(`${childPath} is left out: FAT holds no links, devices, pipes or sockets.`);
    }
  }

  const names = splitPath(destination);
  const intoFolder = sources.length > 1 || /[/\\]$/.test(destination) || (await findEntry(fat, names))?.isFolder;
  const newName = intoFolder ? undefined : names.pop();
  let parent = draft.root;
  for (const name of names) parent = await draft.folder(parent, name, new Date());
  for (const source of sources) {
    const stats = await stat(source).catch(unreadable(source));
    if (!stats.isFile() && !stats.isDirectory()) {
      throw new RefusedError(`${source} is neither a file nor a folder.`, "Save its contents in a file first.");
    }
    // As with cp, "folder/." stands for the folder's contents.
    await add(source, stats, parent, newName ?? (basename(source) === "." ? undefined : basename(resolve(source))));
  }
  await checkMayReplace(draft.replaced, options);
  const meter = meterFor("Encrypting", totalBytes(files), options);
  await draft.commit(async () => {
    for (const file of files) await copyIn(fat, file, meter);
  });
  return { files: files.length, folders, sizeBytes: totalBytes(files) };
}
