// The kernel's FUSE protocol, version 7.28, as <linux/fuse.h> lays it out on a little-endian machine.
import { isUtf8 } from "node:buffer";
import { constants } from "node:fs";
import { MIB } from "../../sizes.js";
import type { FatEntry } from "../../volume/fat/entries.js";
import type { FatFileSystem } from "../../volume/fat/filesystem.js";
import { MAX_LONG_NAME_UNITS } from "../../volume/fat/names.js";
import { ROOT } from "../../volume/fat/reader.js";
import { errnoOf, fail } from "./errno.js";
import { type Inode, inodeTable } from "./inodes.js";
import type { DriverSettings } from "./options.js";

type Listed = Pick<FatEntry, "name" | "isFolder">;

const MAX_TRANSFER_BYTES = MIB;
const IN_HEADER_BYTES = 40;
const WRITE_IN_BYTES = 40;
const PAGE_BYTES = 4096;
export const MAX_REQUEST_BYTES: number = MAX_TRANSFER_BYTES + PAGE_BYTES;

// biome-ignore format: a table
const OP = {
  LOOKUP: 1, FORGET: 2, GETATTR: 3, SETATTR: 4, SYMLINK: 6, MKNOD: 8, MKDIR: 9, UNLINK: 10, RMDIR: 11, RENAME: 12,
  LINK: 13, OPEN: 14, READ: 15, WRITE: 16, STATFS: 17, RELEASE: 18, FSYNC: 20, FLUSH: 25, INIT: 26, OPENDIR: 27,
  READDIR: 28, RELEASEDIR: 29, FSYNCDIR: 30, CREATE: 35, INTERRUPT: 36, BATCH_FORGET: 42,
} as const;
const INIT_FLAGS = { BIG_WRITES: 1 << 5, MAX_PAGES: 1 << 22 } as const;
const SETATTR = { MODE: 1 << 0, SIZE: 1 << 3, MTIME: 1 << 5, MTIME_NOW: 1 << 8 } as const;
const DIRENT = { FOLDER: 4, FILE: 8, UNKNOWN_INODE: 0xffffffff } as const;
/** All that the driver needs to know of an open file is whether closing it must write. */
const HANDLE = { READING: 0, WRITING: 1 } as const;
const TIME_STEP_MS = 2000;
const ATTRIBUTES_VALID_SECONDS = 1;
const EMPTY = new Uint8Array();

function u64(...values: number[]): Buffer {
  const bytes = Buffer.alloc(8 * values.length);
  for (const [index, value] of values.entries()) bytes.writeBigInt64LE(BigInt(Math.floor(value)), 8 * index);
  return bytes;
}

function u32(...values: number[]): Buffer {
  return Buffer.from(Int32Array.from(values).buffer);
}

function numberAt(bytes: Buffer, offset: number): number {
  return Number(bytes.readBigInt64LE(offset));
}

function namesAt(body: Buffer, offset: number): [string, string] {
  if (!isUtf8(body.subarray(offset))) fail("EILSEQ");
  const [first = "", second = ""] = body.toString("utf8", offset).split("\0");
  return [first, second];
}

/** A long name that Linux cannot show, which only a faulty program writes, gives way to the short one. */
function shownName({ name, shortName }: FatEntry): string {
  return /\/|^\.\.?$/.test(name) ? shortName : name;
}

/** Windows sets the read-only attribute on folders to mean something else. */
function modeOf({ name, isFolder, readOnly }: FatEntry, { fileMask, folderMask, showExec }: DriverSettings): number {
  if (isFolder) return constants.S_IFDIR | (0o777 & ~folderMask);
  const execute = showExec && !/\.(exe|com|bat)$/i.test(name) ? 0 : 0o111;
  return constants.S_IFREG | ((0o444 | (readOnly ? 0 : 0o222) | execute) & ~fileMask);
}

/** As many of a folder's entries as fit, from `start` on. Each carries the position of the next. */
function folderPage(entries: readonly Listed[], start: number, roomBytes: number): Buffer {
  const page: Buffer[] = [];
  let usedBytes = 0;
  for (const [index, { name, isFolder }] of entries.slice(start, start + roomBytes / 32).entries()) {
    const nameBytes = Buffer.from(name);
    const fields = [
      u64(DIRENT.UNKNOWN_INODE, start + index + 1),
      u32(nameBytes.length, isFolder ? DIRENT.FOLDER : DIRENT.FILE),
    ];
    const record = Buffer.concat([...fields, nameBytes, Buffer.alloc(-nameBytes.length & 7)]);
    usedBytes += record.length;
    if (usedBytes > roomBytes) break;
    page.push(record);
  }
  return Buffer.concat(page);
}

/** Returns the function that answers one request: with the parts of a reply, or with none where none is due. */
export function requestHandler(
  fs: FatFileSystem,
  settings: DriverSettings,
): (request: Buffer) => Promise<Uint8Array[]> {
  const inodes = inodeTable(fs);
  const listings = new Map<number, Listed[]>();
  const readArea = Buffer.alloc(MAX_TRANSFER_BYTES);
  let lastHandle = 0;
  /** The root has no entry to keep a time in. */
  let rootModified = new Date();

  function attributes({ id, entry }: Inode): Buffer {
    const time = (entry === ROOT ? rootModified : entry.modified).getTime() / 1000 || 0;
    const links = fs.isRemoved(entry) ? 0 : 1;
    return Buffer.concat([
      u64(id, entry.sizeBytes, Math.ceil(entry.sizeBytes / 512), time, time, time),
      u32(0, 0, 0, modeOf(entry, settings), links, settings.uid, settings.gid, 0, MAX_TRANSFER_BYTES / 8, 0),
    ]);
  }
  function entryReply(entry: FatEntry): Buffer {
    const inode = inodes.refer(entry);
    // The kernel may not cache names: it does not know that "a" and "A" are one file.
    return Buffer.concat([u64(inode.id, 0, 0, ATTRIBUTES_VALID_SECONDS, 0), attributes(inode)]);
  }
  const attributesReply = (inode: Inode): Buffer =>
    Buffer.concat([u64(ATTRIBUTES_VALID_SECONDS, 0), attributes(inode)]);

  /** A short alias finds nothing, or making a file called REPORT~1.TXT would overwrite some long-named report. */
  async function find(folder: FatEntry, name: string): Promise<FatEntry | undefined> {
    const entry = await fs.find(folder, name);
    if (entry) return entry;
    const aliased = await fs.findByShortName(folder, name);
    return aliased && shownName(aliased) !== aliased.name ? aliased : undefined;
  }
  const existing = async (folder: FatEntry, name: string): Promise<FatEntry> =>
    (await find(folder, name)) ?? fail("ENOENT");

  async function setModified(entry: FatEntry, modified: Date): Promise<void> {
    await fs.change(entry, { modified });
    if (entry === ROOT) rootModified = modified;
  }

  async function touch(folder: FatEntry): Promise<void> {
    if (Math.abs(Date.now() - folder.modified.getTime()) >= TIME_STEP_MS) await setModified(folder, new Date());
  }

  async function saveNames(...folders: FatEntry[]): Promise<void> {
    for (const folder of folders) await touch(folder);
    await (settings.syncNames ? fs.sync() : fs.save());
  }

  async function remove({ entry: folder }: Inode, body: Buffer): Promise<void> {
    await fs.remove(await existing(folder, namesAt(body, 0)[0]));
    await saveNames(folder);
  }

  /** A handler that returns nothing gets an empty reply. */
  const handlers: Readonly<Record<number, (inode: Inode, body: Buffer) => unknown>> = {
    [OP.LOOKUP]: async ({ entry }, body) => entryReply(await existing(entry, namesAt(body, 0)[0])),
    [OP.GETATTR]: attributesReply,
    // Of owners and modes FAT has only "read-only". Changing the rest succeeds and does nothing, so that `cp -p` works.
    async [OP.SETATTR](inode, body) {
      const [{ entry }, valid] = [inode, body.readUInt32LE(0)];
      if (valid & SETATTR.SIZE) await fs.resize(entry, numberAt(body, 16));
      if (valid & SETATTR.MODE && !entry.isFolder)
        await fs.change(entry, { readOnly: !(body.readUInt32LE(68) & 0o222) });
      const time = valid & SETATTR.MTIME_NOW ? new Date() : new Date(1000 * numberAt(body, 40));
      if (valid & SETATTR.MTIME) await setModified(entry, time);
      // A file that is being rewritten is saved when it is closed, and keeps its old contents on the device meanwhile.
      if (!fs.isOpen(entry)) await fs.save();
      return attributesReply(inode);
    },
    [OP.SYMLINK]: () => fail("EPERM"),
    [OP.LINK]: () => fail("EPERM"),
    [OP.MKNOD]: () => fail("EPERM"),
    async [OP.MKDIR]({ entry: folder }, body) {
      const entry = await fs.create(folder, namesAt(body, 8)[0], true, new Date());
      await saveNames(folder);
      return entryReply(entry);
    },
    async [OP.CREATE]({ entry: folder }, body) {
      const entry = await fs.create(folder, namesAt(body, 16)[0], false, new Date());
      await (settings.syncNames ? saveNames(folder) : touch(folder));
      fs.open(entry);
      return Buffer.concat([entryReply(entry), u64(HANDLE.WRITING, 0)]);
    },
    [OP.UNLINK]: remove,
    [OP.RMDIR]: remove,
    async [OP.RENAME]({ entry: folder }, body) {
      const [[name, newName], newFolder] = [namesAt(body, 8), inodes.get(numberAt(body, 0)).entry];
      await fs.rename(await existing(folder, name), newFolder, (await find(newFolder, newName))?.name ?? newName);
      await saveNames(folder, newFolder);
    },
    [OP.OPEN]({ entry }, body) {
      const forWriting = (body.readUInt32LE(0) & (constants.O_WRONLY | constants.O_RDWR)) !== 0;
      if (forWriting) fs.checkWritable();
      fs.open(entry);
      return u64(forWriting ? HANDLE.WRITING : HANDLE.READING, 0);
    },
    async [OP.READ]({ entry }, body) {
      return readArea.subarray(0, await fs.read(entry, numberAt(body, 8), readArea.subarray(0, body.readUInt32LE(16))));
    },
    [OP.WRITE]: async ({ entry }, body) =>
      u32(await fs.write(entry, numberAt(body, 8), body.subarray(WRITE_IN_BYTES)), 0),
    async [OP.FLUSH](_inode, body) {
      if (numberAt(body, 0) === HANDLE.READING) return;
      if (fs.failure) throw fs.failure;
      await (settings.syncFiles ? fs.sync() : fs.save());
    },
    [OP.FSYNC]: () => fs.sync(),
    [OP.FSYNCDIR]: () => fs.sync(),
    [OP.RELEASE]: ({ entry }) => fs.release(entry),
    [OP.OPENDIR]: () => u64(++lastHandle, 0),
    async [OP.READDIR]({ entry: folder }, body) {
      const [handle, start] = [numberAt(body, 0), numberAt(body, 8)];
      if (start === 0 || !listings.has(handle)) {
        const dots = [".", ".."].map((name) => ({ name, isFolder: true }));
        const entries = (await fs.list(folder)).map((entry) => ({ name: shownName(entry), isFolder: entry.isFolder }));
        listings.set(handle, [...dots, ...entries]);
      }
      return folderPage(listings.get(handle) ?? [], start, body.readUInt32LE(16));
    },
    [OP.RELEASEDIR]: (_folder, body) => listings.delete(numberAt(body, 0)),
    async [OP.STATFS]() {
      const { clusterBytes, clusters, freeClusters } = await fs.space();
      const sizes = u32(clusterBytes, MAX_LONG_NAME_UNITS, clusterBytes, 0);
      return Buffer.concat([u64(clusters, freeClusters, freeClusters, 0, 0), sizes], 80);
    },
  };

  async function answer(opcode: number, id: number, body: Buffer): Promise<Uint8Array | undefined> {
    if (opcode === OP.INIT) {
      const flags = body.readUInt32LE(12) & (INIT_FLAGS.BIG_WRITES | INIT_FLAGS.MAX_PAGES);
      const limits = u32(0, MAX_TRANSFER_BYTES, 1e9, MAX_TRANSFER_BYTES / PAGE_BYTES);
      return Buffer.concat([u32(7, 28, body.readUInt32LE(8), flags), limits], 64);
    }
    if (opcode === OP.FORGET) inodes.forget(id, numberAt(body, 0));
    else if (opcode === OP.BATCH_FORGET) {
      for (let at = 8; at < body.length; at += 16) inodes.forget(numberAt(body, at), numberAt(body, at + 8));
    } else if (opcode !== OP.INTERRUPT) {
      const reply = await (handlers[opcode] ?? fail("ENOSYS"))(inodes.get(id), body);
      return reply instanceof Uint8Array ? reply : EMPTY;
    }
    return undefined;
  }

  return async (request) => {
    const unique = request.subarray(8, 16);
    try {
      const reply = await answer(request.readUInt32LE(4), numberAt(request, 16), request.subarray(IN_HEADER_BYTES));
      return reply ? [u32(16 + reply.length, 0), unique, reply] : [];
    } catch (error) {
      return [u32(16, -errnoOf(error)), unique];
    }
  };
}
