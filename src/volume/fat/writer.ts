import { RefusedError } from "../../errors.js";
import type { ByteRange } from "../layout.js";
import { openAllocator } from "./allocator.js";
import { addEntry, type DraftFolder, draftFolder, writeChanges } from "./draft-folder.js";
import { encodeShortEntry, type FatEntry, writeFacts } from "./entries.js";
import { ENTRY_BYTES } from "./geometry.js";
import { nameKey, SHORT_NAME_BYTES } from "./names.js";
import { type Fat, ROOT, rangesOf, readFolder } from "./reader.js";
import type { Run } from "./table.js";

export interface NewFile {
  readonly name: string;
  readonly sizeBytes: number;
  readonly modified: Date;
}

/** Additions to a FAT file system, planned in memory so that whatever can be refused is refused before any write. */
export interface FatDraft {
  readonly root: DraftFolder;
  /** Opens a subfolder, making it if need be. */
  folder(parent: DraftFolder, name: string, modified: Date): Promise<DraftFolder>;
  /** Adds or replaces a file, and says where its contents are to go. */
  file(parent: DraftFolder, file: NewFile): Promise<ByteRange[]>;
  /** The paths of the files that will be replaced. */
  readonly replaced: readonly string[];
  /** Calls `writeContents`, and then makes the additions visible. */
  commit(writeContents: () => Promise<void>): Promise<void>;
}

const MAX_FILE_BYTES = 2 ** 32 - 1;

function refuseClash(path: string, cause: string): RefusedError {
  return new RefusedError(`${path} cannot be put into the volume: ${cause}.`, "Choose another name.");
}

function dotEntries(clusterBytes: number, own: number, parent: number, modified: Date): Buffer {
  const entry = (name: string, firstCluster: number): Buffer =>
    encodeShortEntry(Buffer.from(name.padEnd(SHORT_NAME_BYTES)), {
      isFolder: true,
      sizeBytes: 0,
      firstCluster,
      modified,
    });
  return Buffer.concat([entry(".", own), entry("..", parent)], clusterBytes);
}

/** Begins a change that uses no space beyond `limitBytes`. */
export async function draftChange(fat: Fat, limitBytes: number): Promise<FatDraft> {
  const { table, geometry, device } = fat;
  const allocator = await openAllocator(fat, limitBytes);
  const root = draftFolder(fat, "", 0, await readFolder(fat, ROOT));
  const folders = new Map<FatEntry, DraftFolder>([[ROOT, root]]);
  const added = new Set<FatEntry>();
  const replaced: string[] = [];
  const outdated: Run[][] = [];

  async function folder(parent: DraftFolder, name: string, modified: Date): Promise<DraftFolder> {
    const path = `${parent.path}/${name}`;
    const existing = parent.taken.get(nameKey(name));
    if (existing && !existing.isFolder) throw refuseClash(path, "a file has that name");
    if (existing) {
      const draft =
        folders.get(existing) ?? draftFolder(fat, path, existing.firstCluster, await readFolder(fat, existing));
      folders.set(existing, draft);
      return draft;
    }
    const runs = await allocator.take(1);
    const firstCluster = runs[0]?.cluster ?? 0;
    const bytes = dotEntries(geometry.clusterBytes, firstCluster, parent.firstCluster, modified);
    const entry = addEntry(fat, parent, name, { isFolder: true, sizeBytes: 0, firstCluster, modified });
    const draft = draftFolder(fat, path, firstCluster, { runs, ranges: rangesOf(fat, runs), bytes });
    added.add(entry);
    folders.set(entry, draft);
    return draft;
  }

  async function file(parent: DraftFolder, { name, sizeBytes, modified }: NewFile): Promise<ByteRange[]> {
    const path = `${parent.path}/${name}`;
    if (sizeBytes > MAX_FILE_BYTES) {
      throw new RefusedError(`${path} has 4 GiB or more, which FAT cannot hold.`, "Use an exFAT, NTFS or ext4 volume.");
    }
    const existing = parent.taken.get(nameKey(name));
    if (existing?.isFolder) throw refuseClash(path, "a folder has that name");
    if (existing && added.has(existing)) throw refuseClash(path, `FAT cannot tell it from ${existing.name}`);
    const runs = await allocator.take(Math.ceil(sizeBytes / geometry.clusterBytes));
    const facts = { isFolder: false, sizeBytes, firstCluster: runs[0]?.cluster ?? 0, modified };
    if (existing) {
      if (existing.firstCluster !== 0) outdated.push(await table.chain(existing.firstCluster));
      writeFacts(parent.bytes.subarray(existing.offset, existing.offset + ENTRY_BYTES), facts);
      replaced.push(`${parent.path}/${existing.name}`);
    }
    added.add(existing ?? addEntry(fat, parent, name, facts));
    return rangesOf(fat, runs, sizeBytes);
  }

  // Each step is durable before the next one points at it, so an interruption can cost free space but no file.
  async function commit(writeContents: () => Promise<void>): Promise<void> {
    const plans = [];
    for (const [entry, { stored, bytes }] of folders) {
      const growth = await allocator.take((bytes.length - stored.bytes.length) / geometry.clusterBytes);
      const ranges = [...stored.ranges, ...rangesOf(fat, growth)];
      plans.push({ isNew: added.has(entry), stored, bytes, growth, ranges });
    }
    await writeContents();
    for (const { isNew, stored, bytes, growth, ranges } of plans) {
      if (isNew) await writeChanges(fat, ranges, bytes);
      else await writeChanges(fat, rangesOf(fat, growth), Buffer.alloc(bytes.length - stored.bytes.length));
    }
    await device.flush();
    await table.save();
    for (const { stored, growth } of plans) {
      const last = stored.runs.at(-1);
      if (last && growth[0]) await table.setNext(last.cluster + last.count - 1, growth[0].cluster);
    }
    await table.save();
    for (const { isNew, stored, bytes, ranges } of plans) {
      if (!isNew) await writeChanges(fat, ranges, bytes, Buffer.concat([stored.bytes], bytes.length));
    }
    await device.flush();
    for (const runs of outdated) await allocator.release(runs);
    await table.save();
    await allocator.saveSummary();
    await device.flush();
  }

  return { root, folder, file, replaced, commit };
}
