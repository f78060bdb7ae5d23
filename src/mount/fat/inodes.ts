// The numbers by which the kernel knows files and folders. One entry has one number, however its name is spelled.
import type { FatEntry } from "../../volume/fat/entries.js";
import type { FatFileSystem } from "../../volume/fat/filesystem.js";
import { ROOT } from "../../volume/fat/reader.js";
import { fail } from "./errno.js";

const ROOT_ID = 1;

export interface Inode {
  readonly id: number;
  readonly entry: FatEntry;
  /** How often the kernel has been told of it. */
  references: number;
}

export interface Inodes {
  get(id: number): Inode;
  /** Call it each time that the kernel is told of an entry. */
  refer(entry: FatEntry): Inode;
  forget(id: number, count: number): void;
}

export function inodeTable(fs: FatFileSystem): Inodes {
  const byId = new Map<number, Inode>([[ROOT_ID, { id: ROOT_ID, entry: ROOT, references: 1 }]]);
  const byEntry = new Map<FatEntry, Inode>();
  let lastId = ROOT_ID;
  return {
    get: (id) => byId.get(id) ?? fail("ESTALE"),
    refer(entry) {
      const inode = byEntry.get(entry) ?? { id: ++lastId, entry, references: 0 };
      inode.references++;
      byId.set(inode.id, inode);
      byEntry.set(entry, inode);
      return inode;
    },
    forget(id, count) {
      const inode = byId.get(id);
      if (!inode || id === ROOT_ID) return;
      inode.references -= count;
      if (inode.references > 0) return;
      byId.delete(id);
      byEntry.delete(inode.entry);
      fs.unload(inode.entry, (child) => byEntry.has(child));
    },
  };
}
