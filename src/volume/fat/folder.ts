// One folder, read once and then kept and changed in memory. write-order.ts decides when the changes are written.
import { SECTOR_BYTES } from "../../disk/block-device.js";
import { MIB } from "../../sizes.js";
import type { ByteRange } from "../header/layout.js";
import { type Chain, transfer } from "./chain.js";
import {
  CASE_FLAGS_OFFSET,
  CHECKSUM_OFFSET,
  DELETED_MARK,
  decodeFolder,
  encodeLongName,
  encodeShortEntry,
  type FatEntry,
  isDotEntry,
  isLongNamePart,
  usedBytes,
  writeFacts,
  writeFirstCluster,
} from "./entries.js";
import { damaged } from "./errors.js";
import { FreeSlots } from "./free-slots.js";
import { ENTRY_BYTES } from "./geometry.js";
import { NameIndex } from "./name-index.js";
import {
  caseFlagsFor,
  decodeShortName,
  LOWER_CASE_EXTENSION,
  LOWER_CASE_STEM,
  makeShortName,
  nameKey,
  SHORT_NAME_BYTES,
  shortNameChecksum,
} from "./names.js";
import type { Fat } from "./open-fat.js";
import { sectorSpans } from "./table.js";

/** The specification's limit. We keep to it, but read a folder that does not. */
const MAX_FOLDER_BYTES = 65_536 * ENTRY_BYTES;
const MAX_READ_BYTES = 64 * MIB;

function rangesOf({ geometry }: Fat, chain: Chain | undefined, start: number, end: number): ByteRange[] {
  const sizeBytes = end - start;
  return chain?.ranges(start, sizeBytes) ?? [{ startBytes: geometry.rootOffset + start, sizeBytes }];
}

export class Folder {
  /** The root of FAT12 and FAT16 has a fixed place and no chain. */
  readonly chain: Chain | undefined;
  readonly names: NameIndex;
  readonly #fat: Fat;
  readonly #free = new FreeSlots();
  readonly #changedSectors = new Set<number>();
  /** May be longer than the folder, to leave room for growth. */
  #bytes: Buffer;
  #sizeBytes: number;
  /** From here on, nothing on the device leads to the folder's bytes: they are new, or lie after the end mark. */
  #unreachedOffset: number;

  private constructor(fat: Fat, chain: Chain | undefined, bytes: Buffer) {
    this.#fat = fat;
    this.chain = chain;
    this.#bytes = bytes;
    this.#sizeBytes = bytes.length;
    this.#unreachedOffset = bytes.length;
    const end = usedBytes(bytes);
    // What follows the end mark may be anything, and would come to life once the mark is overwritten.
    if (bytes.subarray(end).some((byte) => byte !== 0)) {
      bytes.fill(0, end);
      this.#unreachedOffset = Math.min(bytes.length, Math.ceil((end + 1) / SECTOR_BYTES) * SECTOR_BYTES);
    }
    for (let at = 0; at < end; at += ENTRY_BYTES) if (bytes[at] === DELETED_MARK) this.#free.add(at, at + ENTRY_BYTES);
    this.#free.add(end, bytes.length);
    this.names = new NameIndex(decodeFolder(bytes, fat.geometry.bits, fat.conventions));
  }

  static async read(fat: Fat, chain: Chain | undefined): Promise<Folder> {
    const sizeBytes = chain?.sizeBytes ?? fat.geometry.rootBytes;
    if (sizeBytes > MAX_READ_BYTES) throw damaged(`a folder takes ${sizeBytes} bytes`);
    const bytes = Buffer.alloc(sizeBytes);
    await transfer(fat.device, "read", rangesOf(fat, chain, 0, sizeBytes), bytes);
    return new Folder(fat, chain, bytes);
  }

  /** A folder that is not on the device yet. `parentCluster` is 0 for the root. */
  static empty(fat: Fat, chain: Chain, parentCluster: number, modified: Date): Folder {
    const dotEntry = (dots: string, firstCluster: number): Buffer => {
      const facts = { isFolder: true, sizeBytes: 0, firstCluster, modified };
      return encodeShortEntry(Buffer.from(dots.padEnd(SHORT_NAME_BYTES)), facts, fat.conventions);
    };
    const bytes = Buffer.concat([dotEntry(".", chain.firstCluster), dotEntry("..", parentCluster)], chain.sizeBytes);
    const folder = new Folder(fat, chain, bytes);
    folder.#unreachedOffset = 0;
    return folder;
  }

  /** The slot at `offset`, which the caller is about to change. */
  #edit(offset: number): Buffer {
    this.#changedSectors.add(Math.floor(offset / SECTOR_BYTES));
    return this.#bytes.subarray(offset, offset + ENTRY_BYTES);
  }

  /** A copy of an entry's 32 bytes. */
  record({ offset }: FatEntry): Buffer {
    return Buffer.from(this.#bytes.subarray(offset, offset + ENTRY_BYTES));
  }

  /** How many clusters the folder must gain for a name to fit. Undefined if it cannot. */
  clustersNeededFor(name: string): number | undefined {
    const { clusterBytes } = this.#fat.geometry;
    const lengthBytes = this.#spell(name).longName.length + ENTRY_BYTES;
    if (this.#free.find(lengthBytes) !== undefined) return 0;
    const count = Math.ceil(lengthBytes / clusterBytes);
    return this.chain && this.#sizeBytes + count * clusterBytes <= MAX_FOLDER_BYTES ? count : undefined;
  }

  /** Takes in the clusters that have been added to its chain. */
  grow(): void {
    const sizeBytes = this.chain?.sizeBytes ?? this.#sizeBytes;
    if (sizeBytes > this.#bytes.length) this.#bytes = Buffer.concat([this.#bytes], 2 * sizeBytes);
    this.#free.add(this.#sizeBytes, sizeBytes);
    this.#sizeBytes = sizeBytes;
  }

  #spell(name: string): { shortName: Buffer; caseFlags: number; longName: Buffer } {
    // An alias that reads like the new name gives way to it.
    const shortName = makeShortName(name, (one) => one !== nameKey(name) && this.names.has(one));
    const caseFlags = caseFlagsFor(name, shortName);
    const longName = caseFlags === undefined ? encodeLongName(name, shortName) : Buffer.alloc(0);
    return { shortName, caseFlags: caseFlags ?? 0, longName };
  }

  /** Gives an entry with a long name another short one, because a file is to be called what that was. */
  #changeAlias(entry: FatEntry): void {
    const shortName = makeShortName(entry.name, (one) => this.names.has(one));
    this.names.remove(entry);
    for (let at = entry.startOffset; at < entry.offset; at += ENTRY_BYTES) {
      this.#edit(at)[CHECKSUM_OFFSET] = shortNameChecksum(shortName);
    }
    this.#edit(entry.offset).set(shortName);
    entry.shortName = decodeShortName(shortName, 0);
    this.names.add(entry);
  }

  /** Stores `entry` under a name that is free and for which there is room. `record` has the rest of its 32 bytes. */
  add(entry: FatEntry, name: string, record: Buffer): void {
    for (const other of this.names.withShortName(name)) this.#changeAlias(other);
    const { shortName, caseFlags, longName } = this.#spell(name);
    const startOffset = this.#free.take(longName.length + ENTRY_BYTES);
    // What is left of another long name must not attach itself to this entry.
    for (let at = startOffset - ENTRY_BYTES; at >= 0 && isLongNamePart(this.#bytes, at); at -= ENTRY_BYTES) {
      this.erase({ startOffset: at, offset: at });
    }
    const otherFlags = record.readUInt8(CASE_FLAGS_OFFSET) & ~(LOWER_CASE_STEM | LOWER_CASE_EXTENSION);
    const slots = Buffer.concat([longName, shortName, record.subarray(SHORT_NAME_BYTES)]);
    slots[longName.length + CASE_FLAGS_OFFSET] = otherFlags | caseFlags;
    for (let at = 0; at < slots.length; at += ENTRY_BYTES) slots.copy(this.#edit(startOffset + at), 0, at);
    const offset = startOffset + longName.length;
    this.names.add(
      Object.assign(entry, { name, shortName: decodeShortName(shortName, caseFlags), startOffset, offset }),
    );
  }

  /** Stores `entry` in the place and under the name of `replaced`. That changes one sector, so it is all or nothing. */
  substitute(replaced: FatEntry, entry: FatEntry, record: Buffer): void {
    const { name, shortName, startOffset, offset } = replaced;
    const slot = this.#edit(offset);
    const caseFlags = slot.readUInt8(CASE_FLAGS_OFFSET);
    record.copy(slot, SHORT_NAME_BYTES, SHORT_NAME_BYTES);
    slot[CASE_FLAGS_OFFSET] = caseFlags;
    this.names.remove(replaced);
    this.names.add(Object.assign(entry, { name, shortName, startOffset, offset }));
  }

  /** Marks an entry's slots as deleted. */
  erase({ startOffset, offset }: Pick<FatEntry, "startOffset" | "offset">): void {
    for (let at = startOffset; at <= offset; at += ENTRY_BYTES) this.#edit(at)[0] = DELETED_MARK;
    this.#free.add(startOffset, offset + ENTRY_BYTES);
  }

  /** Stores an entry's present size, first cluster, time and attributes. */
  update(entry: FatEntry): void {
    writeFacts(this.#edit(entry.offset), entry, this.#fat.conventions);
  }

  setParent(parentCluster: number): void {
    if (isDotEntry(this.#bytes, ENTRY_BYTES, "..")) writeFirstCluster(this.#edit(ENTRY_BYTES), parentCluster);
  }

  async #write(start: number, end: number): Promise<void> {
    if (start >= end) return;
    const ranges = rangesOf(this.#fat, this.chain, start, end);
    await transfer(this.#fat.device, "write", ranges, this.#bytes.subarray(start, end));
  }

  /** Writes the part that nothing on the device leads to yet. Returns whether there was one. */
  async saveUnreached(): Promise<boolean> {
    const start = this.#unreachedOffset;
    await this.#write(start, this.#sizeBytes);
    for (let at = start; at < this.#sizeBytes; at += SECTOR_BYTES) this.#changedSectors.delete(at / SECTOR_BYTES);
    this.#unreachedOffset = this.#sizeBytes;
    return start < this.#sizeBytes;
  }

  async saveChanges(): Promise<void> {
    for (const { start, end } of sectorSpans(this.#changedSectors)) {
      await this.#write(start, Math.min(end, this.#sizeBytes));
    }
    this.#changedSectors.clear();
  }
}
