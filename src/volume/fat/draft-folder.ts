import { SECTOR_BYTES } from "../../disk/block-device.js";
import { RefusedError } from "../../errors.js";
import type { ByteRange } from "../layout.js";
import {
  DELETED_MARK,
  decodeFolder,
  END_MARK,
  type EntryFacts,
  encodeLongName,
  encodeShortEntry,
  type FatEntry,
  MAX_FOLDER_BYTES,
  usedBytes,
} from "./entries.js";
import { ENTRY_BYTES } from "./geometry.js";
import { decodeShortName, makeShortName, nameKey, nameProblem } from "./names.js";
import type { Fat, StoredFolder } from "./reader.js";

/** A folder that is being changed in memory. */
export interface DraftFolder {
  /** For messages: "" for the root, otherwise "/a/b". */
  readonly path: string;
  /** What a subfolder's ".." entry holds: 0 for the root. */
  readonly firstCluster: number;
  readonly stored: StoredFolder;
  /** Its entries. This grows by whole clusters, which are allocated at the end. */
  bytes: Buffer;
  /** By the keys of long and short names alike. */
  readonly taken: Map<string, FatEntry>;
  readonly tails: Map<string, number>;
  /** Free entries before this one have been passed over, and are not looked at again. */
  searchOffset: number;
}

function remember({ taken }: DraftFolder, entry: FatEntry): void {
  for (const name of [entry.shortName, entry.name]) taken.set(nameKey(name), entry);
}

export function draftFolder(fat: Fat, path: string, firstCluster: number, stored: StoredFolder): DraftFolder {
  // What follows the end mark may be anything, and would come to life once the mark is overwritten.
  const bytes = Buffer.from(stored.bytes).fill(0, usedBytes(stored.bytes));
  const folder = { path, firstCluster, stored, bytes, taken: new Map(), tails: new Map(), searchOffset: 0 };
  for (const entry of decodeFolder(bytes, fat.geometry.bits)) remember(folder, entry);
  return folder;
}

function findRoom(fat: Fat, folder: DraftFolder, lengthBytes: number): number {
  let start = folder.searchOffset;
  for (let offset = start; offset - start < lengthBytes; offset += ENTRY_BYTES) {
    if (offset === folder.bytes.length) {
      const { clusterBytes } = fat.geometry;
      if (folder.stored.runs.length === 0 || offset + clusterBytes > MAX_FOLDER_BYTES) {
        throw new RefusedError(
          `The volume's folder ${folder.path || "/"} cannot hold so many names.`,
          "Use subfolders.",
        );
      }
      folder.bytes = Buffer.concat([folder.bytes], offset + clusterBytes);
    }
    if (folder.bytes[offset] !== END_MARK && folder.bytes[offset] !== DELETED_MARK) start = offset + ENTRY_BYTES;
  }
  folder.searchOffset = start + lengthBytes;
  return start;
}

export function addEntry(fat: Fat, folder: DraftFolder, name: string, facts: EntryFacts): FatEntry {
  const problem = nameProblem(name);
  if (problem) throw new RefusedError(`FAT cannot hold the name ${folder.path}/${name}: ${problem}.`, "Rename it.");
  const shortName = makeShortName(name, folder);
  const encoded = Buffer.concat([encodeLongName(name, shortName), encodeShortEntry(shortName, facts)]);
  const start = findRoom(fat, folder, encoded.length);
  folder.bytes.set(encoded, start);
  const offset = start + encoded.length - ENTRY_BYTES;
  const entry = { ...facts, name, shortName: decodeShortName(shortName, 0), offset };
  remember(folder, entry);
  return entry;
}

/** Writes the sectors of `bytes` that differ from `before`. `ranges` says where they go. */
export async function writeChanges(
  fat: Fat,
  ranges: readonly ByteRange[],
  bytes: Buffer,
  before?: Buffer,
): Promise<void> {
  let done = 0;
  for (const { startBytes, sizeBytes } of ranges) {
    const stepBytes = before ? SECTOR_BYTES : sizeBytes;
    for (let offset = 0; offset < sizeBytes; offset += stepBytes) {
      const [from, to] = [done + offset, done + Math.min(sizeBytes, offset + stepBytes)];
      const part = bytes.subarray(from, to);
      if (!before?.subarray(from, to).equals(part)) await fat.device.write(part, startBytes + offset);
    }
    done += sizeBytes;
  }
}
