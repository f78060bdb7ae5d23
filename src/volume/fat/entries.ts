// A folder's 32-byte entries: sections 6 and 7 of Microsoft's FAT specification.
import { ENTRY_BYTES, type FatBits } from "./geometry.js";
import { decodeShortName, SHORT_NAME_BYTES, shortNameChecksum } from "./names.js";

/** What a short entry says besides the name. */
export interface EntryFacts {
  readonly isFolder: boolean;
  readonly sizeBytes: number;
  /** 0 for an empty file. */
  readonly firstCluster: number;
  readonly modified: Date;
}

export interface FatEntry extends EntryFacts {
  /** As the volume has it: it may hold any character, slashes included. */
  readonly name: string;
  readonly shortName: string;
  /** Where the short entry is in its folder. */
  readonly offset: number;
}

export const END_MARK: number = 0x00;
export const DELETED_MARK: number = 0xe5;
export const MAX_FOLDER_BYTES: number = 65_536 * ENTRY_BYTES;

const ATTRIBUTE_LABEL = 0x08;
const ATTRIBUTE_FOLDER = 0x10;
const ATTRIBUTE_ARCHIVE = 0x20;
const ATTRIBUTES_LONG_NAME = 0x0f;
const LAST_PART = 0x40;
const MAX_PARTS = 20;
/** Where a long-name entry keeps its 13 UTF-16 units. */
const UNIT_OFFSETS = [1, 3, 5, 7, 9, 14, 16, 18, 20, 22, 24, 28, 30];

/** FAT keeps local time, in steps of two seconds. */
function decodeTime(date: number, time: number): Date {
  const [month, day] = [Math.max(1, (date >> 5) & 15), Math.max(1, date & 31)];
  return new Date(1980 + (date >> 9), month - 1, day, time >> 11, (time >> 5) & 63, (time & 31) * 2);
}

function writeTime(entry: Buffer, offset: number, moment: Date): void {
  const [first, last] = [new Date(1980, 0, 1), new Date(2107, 11, 31, 23, 59, 58)];
  const at = moment < first ? first : moment > last ? last : moment;
  entry.writeUInt16LE((at.getHours() << 11) | (at.getMinutes() << 5) | (at.getSeconds() >> 1), offset);
  entry.writeUInt16LE(((at.getFullYear() - 1980) << 9) | ((at.getMonth() + 1) << 5) | at.getDate(), offset + 2);
}

/** The name in the long-name entries before `offset`, if they are whole and belong to the short entry there. */
function longNameBefore(folder: Buffer, offset: number): string | undefined {
  const checksum = shortNameChecksum(folder.subarray(offset, offset + SHORT_NAME_BYTES));
  let name = "";
  for (let order = 1; order <= MAX_PARTS && order * ENTRY_BYTES <= offset; order++) {
    const part = folder.subarray(offset - order * ENTRY_BYTES);
    const mark = part.readUInt8(0);
    const isLong = (part.readUInt8(11) & 0x3f) === ATTRIBUTES_LONG_NAME;
    if (!isLong || (mark & ~LAST_PART) !== order || part[13] !== checksum) return undefined;
    name += String.fromCharCode(...UNIT_OFFSETS.map((at) => part.readUInt16LE(at)));
    // Going through UTF-8 replaces unpaired surrogates.
    if (mark & LAST_PART) return Buffer.from(name.split("\0")[0] ?? "").toString() || undefined;
  }
  return undefined;
}

/** How many of a folder's bytes come before its end mark. */
export function usedBytes(folder: Buffer): number {
  let offset = 0;
  while (offset < folder.length && folder[offset] !== END_MARK) offset += ENTRY_BYTES;
  return offset;
}

/** The files and folders in a folder, without the label and the two dot entries. */
export function decodeFolder(folder: Buffer, bits: FatBits): FatEntry[] {
  const entries: FatEntry[] = [];
  for (let offset = 0, end = usedBytes(folder); offset < end; offset += ENTRY_BYTES) {
    const entry = folder.subarray(offset, offset + ENTRY_BYTES);
    const attributes = entry.readUInt8(11);
    if (entry[0] === DELETED_MARK || attributes & ATTRIBUTE_LABEL) continue;
    const shortName = decodeShortName(entry.subarray(0, SHORT_NAME_BYTES), entry.readUInt8(12));
    if (shortName === "." || shortName === "..") continue;
    const isFolder = (attributes & ATTRIBUTE_FOLDER) !== 0;
    entries.push({
      name: longNameBefore(folder, offset) ?? shortName,
      shortName,
      offset,
      isFolder,
      sizeBytes: isFolder ? 0 : entry.readUInt32LE(28),
      firstCluster: (bits === 32 ? entry.readUInt16LE(20) * 0x10000 : 0) + entry.readUInt16LE(26),
      modified: decodeTime(entry.readUInt16LE(24), entry.readUInt16LE(22)),
    });
  }
  return entries;
}

/** Points a short entry at new contents. */
export function writeFacts(entry: Buffer, { isFolder, sizeBytes, firstCluster, modified }: EntryFacts): void {
  entry.writeUInt8(entry.readUInt8(11) | (isFolder ? ATTRIBUTE_FOLDER : ATTRIBUTE_ARCHIVE), 11);
  entry.writeUInt16LE(firstCluster >>> 16, 20);
  writeTime(entry, 22, modified);
  entry.writeUInt16LE(firstCluster & 0xffff, 26);
  entry.writeUInt32LE(sizeBytes, 28);
}

export function encodeShortEntry(shortName: Uint8Array, facts: EntryFacts): Buffer {
  const entry = Buffer.alloc(ENTRY_BYTES);
  entry.set(shortName);
  writeFacts(entry, facts);
  // The times of creation and of last access repeat that of the last change.
  entry.copy(entry, 14, 22, 26);
  entry.copy(entry, 18, 24, 26);
  return entry;
}

/** The entries that go before a short entry to give it a long name. None, if the short name says it all. */
export function encodeLongName(name: string, shortName: Uint8Array): Buffer {
  const count = decodeShortName(shortName, 0) === name ? 0 : Math.ceil(name.length / UNIT_OFFSETS.length);
  const parts = Buffer.alloc(count * ENTRY_BYTES);
  for (let order = 1; order <= count; order++) {
    const part = parts.subarray((count - order) * ENTRY_BYTES);
    part[0] = order === count ? order | LAST_PART : order;
    part[11] = ATTRIBUTES_LONG_NAME;
    part[13] = shortNameChecksum(shortName);
    for (const [i, at] of UNIT_OFFSETS.entries()) {
      const index = (order - 1) * UNIT_OFFSETS.length + i;
      part.writeUInt16LE(index < name.length ? name.charCodeAt(index) : index === name.length ? 0 : 0xffff, at);
    }
  }
  return parts;
}
