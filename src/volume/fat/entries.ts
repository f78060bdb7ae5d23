// A folder's 32-byte entries: sections 6 and 7 of Microsoft's FAT specification.
import { ENTRY_BYTES, type FatBits } from "./geometry.js";
import { decodeShortName, SHORT_NAME_BYTES, shortNameChecksum } from "./names.js";

/** What a volume does not say about itself. */
export interface Conventions {
  /** That of its short names. The default is 437. */
  readonly codePage?: number | undefined;
  /** How far its times are ahead of UTC. The default is local time. */
  readonly offsetMinutes?: number | undefined;
}

/** What a short entry says besides the name. */
export interface EntryFacts {
  readonly isFolder: boolean;
  readOnly?: boolean;
  sizeBytes: number;
  /** 0 for an empty file. */
  firstCluster: number;
  modified: Date;
}

/** A file or folder. Its identity is its entry: the object stays the same when it is renamed or moved. */
export interface FatEntry extends EntryFacts {
  /** Unique in its folder. It may hold any character, slashes included. */
  name: string;
  shortName: string;
  /** Where the short entry is in its folder. */
  offset: number;
  /** Where its long name starts, or `offset` if it has none. */
  startOffset: number;
}

export const END_MARK: number = 0x00;
export const DELETED_MARK: number = 0xe5;
export const CASE_FLAGS_OFFSET: number = 12;
export const CHECKSUM_OFFSET: number = 13;

const ATTRIBUTE_READ_ONLY = 0x01;
const ATTRIBUTE_LABEL = 0x08;
const ATTRIBUTE_FOLDER = 0x10;
const ATTRIBUTE_ARCHIVE = 0x20;
const ATTRIBUTES_LONG_NAME = 0x0f;
const LAST_PART = 0x40;
const MAX_PARTS = 20;
const MINUTE_MS = 60_000;
/** Where a long-name entry keeps its 13 UTF-16 units. */
const UNIT_OFFSETS = [1, 3, 5, 7, 9, 14, 16, 18, 20, 22, 24, 28, 30];

/** FAT keeps what the clock on the wall showed, in steps of two seconds. */
function decodeTime(date: number, time: number, { offsetMinutes }: Conventions): Date {
  const [month, day] = [Math.max(1, (date >> 5) & 15), Math.max(1, date & 31)];
  const fields = [1980 + (date >> 9), month - 1, day, time >> 11, (time >> 5) & 63, (time & 31) * 2] as const;
  return offsetMinutes === undefined ? new Date(...fields) : new Date(Date.UTC(...fields) - offsetMinutes * MINUTE_MS);
}

function writeTime(entry: Buffer, offset: number, moment: Date, { offsetMinutes }: Conventions): void {
  const wallMs = moment.getTime() + (offsetMinutes ?? -moment.getTimezoneOffset()) * MINUTE_MS || 0;
  const at = new Date(Math.min(Math.max(wallMs, Date.UTC(1980, 0, 1)), Date.UTC(2107, 11, 31, 23, 59, 58)));
  entry.writeUInt16LE((at.getUTCHours() << 11) | (at.getUTCMinutes() << 5) | (at.getUTCSeconds() >> 1), offset);
  entry.writeUInt16LE(
    ((at.getUTCFullYear() - 1980) << 9) | ((at.getUTCMonth() + 1) << 5) | at.getUTCDate(),
    offset + 2,
  );
}

export function isLongNamePart(folder: Buffer, offset: number): boolean {
  return folder[offset] !== DELETED_MARK && (folder.readUInt8(offset + 11) & 0x3f) === ATTRIBUTES_LONG_NAME;
}

/** The name in the long-name entries before `offset`, if they are whole and belong to the short entry there. */
function longNameBefore(folder: Buffer, offset: number): { name: string; startOffset: number } | undefined {
  const checksum = shortNameChecksum(folder.subarray(offset, offset + SHORT_NAME_BYTES));
  let units = "";
  for (let order = 1; order <= MAX_PARTS && order * ENTRY_BYTES <= offset; order++) {
    const startOffset = offset - order * ENTRY_BYTES;
    const mark = folder.readUInt8(startOffset);
    const belongs = (mark & ~LAST_PART) === order && folder[startOffset + CHECKSUM_OFFSET] === checksum;
    if (!belongs || !isLongNamePart(folder, startOffset)) return undefined;
    units += String.fromCharCode(...UNIT_OFFSETS.map((at) => folder.readUInt16LE(startOffset + at)));
    // Going through UTF-8 replaces unpaired surrogates.
    if (mark & LAST_PART) return { name: Buffer.from(units.split("\0")[0] ?? "").toString(), startOffset };
  }
  return undefined;
}

/** How many of a folder's bytes come before its end mark. */
export function usedBytes(folder: Buffer): number {
  let offset = 0;
  while (offset < folder.length && folder[offset] !== END_MARK) offset += ENTRY_BYTES;
  return offset;
}

/** Whether the entry at `offset` is the one called "." or "..". */
export function isDotEntry(folder: Buffer, offset: number, dots: "." | ".."): boolean {
  return folder.toString("latin1", offset, offset + SHORT_NAME_BYTES) === dots.padEnd(SHORT_NAME_BYTES);
}

/** The files and folders in a folder, without the label and the two dot entries. Their names may yet collide. */
export function decodeFolder(folder: Buffer, bits: FatBits, conventions: Conventions): FatEntry[] {
  const entries: FatEntry[] = [];
  for (let offset = 0, end = usedBytes(folder); offset < end; offset += ENTRY_BYTES) {
    const entry = folder.subarray(offset, offset + ENTRY_BYTES);
    const attributes = entry.readUInt8(11);
    if (entry[0] === DELETED_MARK || attributes & ATTRIBUTE_LABEL) continue;
    if (isDotEntry(folder, offset, ".") || isDotEntry(folder, offset, "..")) continue;
    const caseFlags = entry.readUInt8(CASE_FLAGS_OFFSET);
    const shortName = decodeShortName(entry.subarray(0, SHORT_NAME_BYTES), caseFlags, conventions.codePage);
    const isFolder = (attributes & ATTRIBUTE_FOLDER) !== 0;
    const long = longNameBefore(folder, offset);
    entries.push({
      name: long?.name || shortName,
      shortName,
      offset,
      startOffset: long?.startOffset ?? offset,
      isFolder,
      readOnly: (attributes & ATTRIBUTE_READ_ONLY) !== 0,
      sizeBytes: isFolder ? 0 : entry.readUInt32LE(28),
      firstCluster: (bits === 32 ? entry.readUInt16LE(20) * 0x10000 : 0) + entry.readUInt16LE(26),
      modified: decodeTime(entry.readUInt16LE(24), entry.readUInt16LE(22), conventions),
    });
  }
  return entries;
}

export function writeFirstCluster(entry: Buffer, firstCluster: number): void {
  entry.writeUInt16LE(firstCluster >>> 16, 20);
  entry.writeUInt16LE(firstCluster & 0xffff, 26);
}

/** Brings a short entry up to date. Its name, its other attributes and its time of creation stay. */
export function writeFacts(entry: Buffer, facts: EntryFacts, conventions: Conventions): void {
  const attributes =
    (facts.isFolder ? ATTRIBUTE_FOLDER : ATTRIBUTE_ARCHIVE) | (facts.readOnly ? ATTRIBUTE_READ_ONLY : 0);
  entry.writeUInt8((entry.readUInt8(11) & ~ATTRIBUTE_READ_ONLY) | attributes, 11);
  writeFirstCluster(entry, facts.firstCluster);
  writeTime(entry, 22, facts.modified, conventions);
  entry.writeUInt32LE(facts.sizeBytes, 28);
}

export function encodeShortEntry(shortName: Uint8Array, facts: EntryFacts, conventions: Conventions = {}): Buffer {
  const entry = Buffer.alloc(ENTRY_BYTES);
  entry.set(shortName);
  writeFacts(entry, facts, conventions);
  // The times of creation and of last access repeat that of the last change.
  entry.copy(entry, 14, 22, 26);
  entry.copy(entry, 18, 24, 26);
  return entry;
}

/** The entries that go before a short entry to give it a long name. */
export function encodeLongName(name: string, shortName: Uint8Array): Buffer {
  const count = Math.ceil(name.length / UNIT_OFFSETS.length);
  const parts = Buffer.alloc(count * ENTRY_BYTES);
  for (let order = 1; order <= count; order++) {
    const part = parts.subarray((count - order) * ENTRY_BYTES);
    part[0] = order === count ? order | LAST_PART : order;
    part[11] = ATTRIBUTES_LONG_NAME;
    part[CHECKSUM_OFFSET] = shortNameChecksum(shortName);
    for (const [i, at] of UNIT_OFFSETS.entries()) {
      const index = (order - 1) * UNIT_OFFSETS.length + i;
      part.writeUInt16LE(index < name.length ? name.charCodeAt(index) : index === name.length ? 0 : 0xffff, at);
    }
  }
  return parts;
}
