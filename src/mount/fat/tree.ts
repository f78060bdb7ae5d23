// What POSIX expects and FatFs lacks: files known by number, which stay usable when they are renamed or removed
// while open, and gaps that read as zeroes.
import { randomBytes } from "node:crypto";
import { errorCode } from "../../errors.js";
import { fail } from "./errno.js";
import { type Entry, type Fat, type FatFile, MAX_TRANSFER_BYTES } from "./fatfs.js";

const ROOT_ID = 1;
const MAX_FILE_BYTES = 2 ** 32 - 1;
const MAX_PATH_LENGTH = 4096;
const MAX_NAME_LENGTH = 255;
/** A removed file waits in the root under such a name until its last user closes it. */
const ORPHAN_PREFIX = ".fuse_hidden";
const ZEROES = new Uint8Array(MAX_TRANSFER_BYTES);

export interface Inode {
  readonly id: number;
  entry: Entry;
  /** None for the root, and for what has been removed. */
  parent: Inode | undefined;
  file: FatFile | undefined;
  /** How often the kernel has been told of it, and how often it has it open. */
  references: number;
  opens: number;
  orphaned: boolean;
}

export class Tree {
  readonly #fat: Fat;
  readonly #byId = new Map<number, Inode>();
  readonly #byPlace = new Map<string, Inode>();
  readonly #root: Inode;
  #nextId = ROOT_ID;
  #readOnly: boolean;
  /** The last listing. Without it `ls -l` would search the folder once for each file. */
  #listed: { folder: Inode; entries: Map<string, Entry> } | undefined;

  constructor(fat: Fat, readOnly: boolean) {
    this.#fat = fat;
    this.#readOnly = readOnly;
    const root = { name: "", shortName: "", isFolder: true, readOnly: false, sizeBytes: 0, modified: new Date() };
    this.#root = this.#adopt(undefined, root);
  }

  #adopt(parent: Inode | undefined, entry: Entry): Inode {
    const inode = { id: this.#nextId++, entry, parent, file: undefined, references: 0, opens: 0, orphaned: false };
    this.#byId.set(inode.id, inode);
    this.#byPlace.set(place(parent, entry), inode);
    return inode;
  }

  #displace(inode: Inode): void {
    if (inode.parent) this.#byPlace.delete(place(inode.parent, inode.entry));
    inode.parent = undefined;
  }

  #pathOf(inode: Inode): string {
    return inode === this.#root ? "" : this.#pathIn(inode.parent ?? fail("ENOENT"), inode.entry.name);
  }

  #pathIn(folder: Inode, name: string): string {
    // FatFs would take a backslash for a separator, and drop a final space.
    if (/\\| $/.test(name)) fail("EINVAL");
    const path = `${this.#pathOf(folder)}/${name}`;
    return name.length > MAX_NAME_LENGTH || path.length > MAX_PATH_LENGTH ? fail("ENAMETOOLONG") : path;
  }

  #find(folder: Inode, name: string): Entry | undefined {
    try {
      const listed = this.#listed?.folder === folder ? this.#listed.entries.get(name) : undefined;
      return listed ?? { ...this.#fat.stat(this.#pathIn(folder, name)), name };
    } catch (error) {
      if (errorCode(error) === "ENOENT" || errorCode(error) === "EINVAL") return undefined;
      throw error;
    }
  }

  #fileOf(inode: Inode): FatFile {
    inode.file ??= this.#fat.open(this.#pathOf(inode), this.#readOnly || inode.entry.readOnly ? "read" : "write");
    return inode.file;
  }

  #closeFile(inode: Inode): void {
    try {
      inode.file?.sync();
    } finally {
      inode.file?.drop();
      inode.file = undefined;
    }
  }

  #beginChange(): void {
    if (this.#readOnly) fail("EROFS");
    this.#listed = undefined;
  }

  /** Changes a file's contents, and notes its new size and time even if the change fails half way. */
  #change<T>(inode: Inode, work: (file: FatFile) => T): T {
    this.#beginChange();
    const file = this.#fileOf(inode);
    try {
      return work(file);
    } finally {
      inode.entry = { ...inode.entry, sizeBytes: file.sizeBytes(), modified: new Date() };
    }
  }

  #move(folder: Inode, entry: Entry, newFolder: Inode, newName: string): void {
    const inode = this.#byPlace.get(place(folder, entry));
    if (inode) this.#closeFile(inode);
    const newPath = this.#pathIn(newFolder, newName);
    this.#fat.rename(this.#pathIn(folder, entry.name), newPath);
    if (!inode) return;
    this.#displace(inode);
    inode.parent = newFolder;
    inode.entry = { ...this.#fat.stat(newPath), name: newName };
    this.#byPlace.set(place(newFolder, inode.entry), inode);
  }

  inode(id: number): Inode {
    return this.#byId.get(id) ?? fail("ESTALE");
  }

  lookUp(folder: Inode, name: string): Inode {
    const entry = this.#find(folder, name) ?? fail("ENOENT");
    const inode = this.#byPlace.get(place(folder, entry)) ?? this.#adopt(folder, entry);
    inode.references += 1;
    return inode;
  }

  forget(id: number, count: number): void {
    const inode = this.#byId.get(id);
    if (inode === undefined || inode === this.#root) return;
    inode.references -= count;
    if (inode.references > 0) return;
    this.#byId.delete(id);
    this.#displace(inode);
  }

  list(folder: Inode): Entry[] {
    const entries = this.#fat.list(this.#pathOf(folder) || "/");
    this.#listed = { folder, entries: new Map(entries.map((entry) => [entry.name, entry])) };
    return entries.filter((entry) => !this.#byPlace.get(place(folder, entry))?.orphaned);
  }

  create(folder: Inode, name: string, kind: "file" | "folder"): Inode {
    this.#beginChange();
    const path = this.#pathIn(folder, name);
    if (kind === "folder") {
      this.#fat.makeFolder(path);
      return this.lookUp(folder, name);
    }
    const file = this.#fat.open(path, "create");
    try {
      file.sync();
    } finally {
      file.drop();
    }
    return this.lookUp(folder, name);
  }

  remove(folder: Inode, name: string): void {
    this.#beginChange();
    const entry = this.#find(folder, name) ?? fail("ENOENT");
    if (entry.readOnly) fail("EPERM");
    const inode = this.#byPlace.get(place(folder, entry));
    if (inode && inode.opens > 0) {
      this.#move(folder, entry, this.#root, ORPHAN_PREFIX + randomBytes(8).toString("hex"));
      inode.orphaned = true;
      return;
    }
    this.#fat.remove(this.#pathIn(folder, name));
    if (inode) this.#displace(inode);
  }

  rename(folder: Inode, name: string, newFolder: Inode, newName: string): void {
    this.#beginChange();
    const entry = this.#find(folder, name) ?? fail("ENOENT");
    const replaced = this.#find(newFolder, newName);
    if (replaced && place(newFolder, replaced) !== place(folder, entry)) this.remove(newFolder, newName);
    this.#move(folder, entry, newFolder, newName);
  }

  open(inode: Inode, forWriting: boolean): void {
    if (forWriting && this.#readOnly) fail("EROFS");
    if (forWriting && inode.entry.readOnly) fail("EACCES");
    inode.opens += 1;
  }

  release(inode: Inode): void {
    inode.opens -= 1;
    if (inode.opens > 0) return;
    this.#listed = undefined;
    this.#closeFile(inode);
    if (inode.orphaned) this.remove(this.#root, inode.entry.name);
  }

  read(inode: Inode, offsetBytes: number, lengthBytes: number): Uint8Array {
    return this.#fileOf(inode).read(offsetBytes, lengthBytes);
  }

  write(inode: Inode, offsetBytes: number, data: Uint8Array): number {
    if (offsetBytes + data.length > MAX_FILE_BYTES) fail("EFBIG");
    return this.#change(inode, (file) => {
      padWithZeroes(file, offsetBytes);
      return file.write(offsetBytes, data) || fail("ENOSPC");
    });
  }

  resize(inode: Inode, sizeBytes: number): void {
    if (sizeBytes > MAX_FILE_BYTES) fail("EFBIG");
    try {
      this.#change(inode, (file) =>
        sizeBytes < file.sizeBytes() ? file.shorten(sizeBytes) : padWithZeroes(file, sizeBytes),
      );
      // Freed clusters may be reused at once, so the folder entry must not go on pointing at them.
      inode.file?.sync();
    } finally {
      if (inode.opens === 0) this.#closeFile(inode);
    }
  }

  /** FatFs cannot change a folder's time, so that is only remembered for a while. */
  setModified(inode: Inode, modified: Date): void {
    try {
      if (!inode.entry.isFolder) this.#change(inode, (file) => file.setModified(modified));
      inode.entry = { ...inode.entry, modified };
    } finally {
      if (inode.opens === 0) this.#closeFile(inode);
    }
  }

  /** After a failed write: what FatFs has buffered can never be written, and would stand in the way of reads. */
  turnReadOnly(): void {
    this.#readOnly = true;
    for (const inode of this.#byId.values()) {
      inode.file?.drop();
      inode.file = undefined;
    }
    this.#fat.remount();
  }

  /** Closes whatever is still open, and makes the image durable. */
  close(): void {
    for (const inode of this.#byId.values()) while (inode.opens > 0) this.release(inode);
    if (!this.#readOnly) this.#fat.flush();
  }
}

function place(folder: Inode | undefined, entry: Entry): string {
  return `${folder?.id}/${entry.shortName}`;
}

/** FatFs would lengthen a file with whatever its new clusters held before. */
function padWithZeroes(file: FatFile, sizeBytes: number): void {
  const oldBytes = file.sizeBytes();
  while (file.sizeBytes() < sizeBytes) {
    if (file.write(file.sizeBytes(), ZEROES.subarray(0, sizeBytes - file.sizeBytes())) > 0) continue;
    file.shorten(oldBytes);
    fail("ENOSPC");
  }
}
