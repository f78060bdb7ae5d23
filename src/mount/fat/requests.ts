// The kernel's FUSE protocol, version 7.28, as <linux/fuse.h> lays it out on a little-endian machine.
import { isUtf8 } from "node:buffer";
import { constants } from "node:fs";
import { errnoOf, fail } from "./errno.js";
import { type Entry, type Fat, MAX_TRANSFER_BYTES } from "./fatfs.js";
import type { Inode, Tree } from "./tree.js";

export interface Ownership {
  readonly uid: number;
  readonly gid: number;
  readonly umask: number;
}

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
const SETATTR = { SIZE: 1 << 3, MTIME: 1 << 5, MTIME_NOW: 1 << 8 } as const;
const DIRENT = { FOLDER: 4, FILE: 8, UNKNOWN_INODE: 0xffffffff } as const;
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
  if (!isUtf8(body.subarray(offset))) fail("EINVAL");
  const [first = "", second = ""] = body.toString("utf8", offset).split("\0");
  return [first, second];
}

function attributes({ id, entry, orphaned }: Inode, { uid, gid, umask }: Ownership): Buffer {
  const permissions = entry.isFolder ? 0o777 : entry.readOnly ? 0o555 : 0o777;
  const mode = (entry.isFolder ? constants.S_IFDIR : constants.S_IFREG) | (permissions & ~umask);
  const time = entry.modified.getTime() / 1000 || 0;
  return Buffer.concat([
    u64(id, entry.sizeBytes, Math.ceil(entry.sizeBytes / 512), time, time, time),
    u32(0, 0, 0, mode, orphaned ? 0 : 1, uid, gid, 0, MAX_TRANSFER_BYTES / 8, 0),
  ]);
}

/** As many of a folder's entries as fit, from `start` on. Each carries the position of the next. */
function folderPage(entries: readonly Pick<Entry, "name" | "isFolder">[], start: number, roomBytes: number): Buffer {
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
export function requestHandler(tree: Tree, fat: Fat, owner: Ownership): (request: Buffer) => Uint8Array[] {
  const listings = new Map<number, Pick<Entry, "name" | "isFolder">[]>();
  let lastHandle = 0;

  // The kernel may not cache names: it does not know that "a" and "A" are one file.
  const entryReply = (inode: Inode): Buffer =>
    Buffer.concat([u64(inode.id, 0, 0, ATTRIBUTES_VALID_SECONDS, 0), attributes(inode, owner)]);
  const attributesReply = (inode: Inode): Buffer =>
    Buffer.concat([u64(ATTRIBUTES_VALID_SECONDS, 0), attributes(inode, owner)]);

  function makeDurable(inode: Inode): void {
    inode.file?.sync();
    fat.flush();
  }

  /** A handler that returns nothing gets an empty reply. */
  const handlers: Readonly<Record<number, (inode: Inode, body: Buffer) => unknown>> = {
    [OP.LOOKUP]: (folder, body) => entryReply(tree.lookUp(folder, namesAt(body, 0)[0])),
    [OP.GETATTR]: attributesReply,
    // FAT has no owners or modes. Changing them succeeds and does nothing, so that `cp -p` works.
    [OP.SETATTR](inode, body) {
      const valid = body.readUInt32LE(0);
      if (valid & SETATTR.SIZE) tree.resize(inode, numberAt(body, 16));
      const time = valid & SETATTR.MTIME_NOW ? new Date() : new Date(1000 * numberAt(body, 40));
      if (valid & SETATTR.MTIME) tree.setModified(inode, time);
      return attributesReply(inode);
    },
    [OP.SYMLINK]: () => fail("EPERM"),
    [OP.LINK]: () => fail("EPERM"),
    [OP.MKNOD]: () => fail("EPERM"),
    [OP.MKDIR]: (folder, body) => entryReply(tree.create(folder, namesAt(body, 8)[0], "folder")),
    [OP.CREATE](folder, body) {
      const inode = tree.create(folder, namesAt(body, 16)[0], "file");
      tree.open(inode, true);
      return Buffer.concat([entryReply(inode), u64(0, 0)]);
    },
    [OP.UNLINK]: (folder, body) => tree.remove(folder, namesAt(body, 0)[0]),
    [OP.RMDIR]: (folder, body) => tree.remove(folder, namesAt(body, 0)[0]),
    [OP.RENAME](folder, body) {
      const [name, newName] = namesAt(body, 8);
      tree.rename(folder, name, tree.inode(numberAt(body, 0)), newName);
    },
    [OP.OPEN](inode, body) {
      tree.open(inode, (body.readUInt32LE(0) & (constants.O_WRONLY | constants.O_RDWR)) !== 0);
      return u64(0, 0);
    },
    [OP.READ]: (inode, body) => tree.read(inode, numberAt(body, 8), body.readUInt32LE(16)),
    [OP.WRITE]: (inode, body) => u32(tree.write(inode, numberAt(body, 8), body.subarray(WRITE_IN_BYTES)), 0),
    [OP.FLUSH]: (inode) => inode.file?.sync(),
    [OP.FSYNC]: makeDurable,
    [OP.FSYNCDIR]: makeDurable,
    [OP.RELEASE]: (inode) => tree.release(inode),
    [OP.OPENDIR]: () => u64(++lastHandle, 0),
    [OP.READDIR](folder, body) {
      const [handle, start] = [numberAt(body, 0), numberAt(body, 8)];
      const dots = [".", ".."].map((name) => ({ name, isFolder: true }));
      const entries = (start > 0 && listings.get(handle)) || [...dots, ...tree.list(folder)];
      listings.set(handle, entries);
      return folderPage(entries, start, body.readUInt32LE(16));
    },
    [OP.RELEASEDIR]: (_folder, body) => listings.delete(numberAt(body, 0)),
    [OP.STATFS]() {
      const { clusterBytes, clusters, freeClusters } = fat.space();
      const sizes = u32(clusterBytes, 255, clusterBytes, 0);
      return Buffer.concat([u64(clusters, freeClusters, freeClusters, 0, 0), sizes], 80);
    },
  };

  function answer(opcode: number, id: number, body: Buffer): Uint8Array | undefined {
    if (opcode === OP.INIT) {
      const flags = body.readUInt32LE(12) & (INIT_FLAGS.BIG_WRITES | INIT_FLAGS.MAX_PAGES);
      const limits = u32(0, MAX_TRANSFER_BYTES, 1e9, MAX_TRANSFER_BYTES / PAGE_BYTES);
      return Buffer.concat([u32(7, 28, body.readUInt32LE(8), flags), limits], 64);
    }
    if (opcode === OP.FORGET) tree.forget(id, numberAt(body, 0));
    else if (opcode === OP.BATCH_FORGET) {
      for (let at = 8; at < body.length; at += 16) tree.forget(numberAt(body, at), numberAt(body, at + 8));
    } else if (opcode !== OP.INTERRUPT) {
      const reply = (handlers[opcode] ?? fail("ENOSYS"))(tree.inode(id), body);
      return reply instanceof Uint8Array ? reply : EMPTY;
    }
    return undefined;
  }

  return (request) => {
    const unique = request.subarray(8, 16);
    try {
      const reply = answer(request.readUInt32LE(4), numberAt(request, 16), request.subarray(IN_HEADER_BYTES));
      return reply ? [u32(16 + reply.length, 0), unique, reply] : [];
    } catch (error) {
      return [u32(16, -errnoOf(error)), unique];
    }
  };
}
