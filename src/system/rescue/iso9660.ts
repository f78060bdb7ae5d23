// The part of ISO 9660 (ECMA-119) and El Torito that a bootable disc with one folder needs.

export const BLOCK_BYTES = 2048;

const BLOCK = { primary: 16, bootRecord: 17, terminator: 18, pathsLe: 19, pathsBe: 20, root: 21, catalog: 22 } as const;
/** The blocks before this one hold the system area and the structures above. */
export const FIRST_FILE_BLOCK = 23;

const PRIMARY = {
  systemId: 8,
  volumeId: 40,
  blocks: 80,
  setSize: 120,
  sequence: 124,
  blockBytes: 128,
  pathBytes: 132,
  pathsLe: 140,
  pathsBe: 148,
  root: 156,
  texts: 190,
  applicationId: 574,
  dates: 813,
  structureVersion: 881,
  applicationUse: 883,
} as const;
const DATE_BYTES = 17;
const PATH_TABLE_BYTES = 10;
const DIRECTORY_FLAG = 2;

export const VOLUME_ID_OFFSET: number = BLOCK.primary * BLOCK_BYTES + PRIMARY.volumeId;
/** 512 bytes that the standard leaves to the program that wrote the disc. */
export const APPLICATION_USE_OFFSET: number = BLOCK.primary * BLOCK_BYTES + PRIMARY.applicationUse;

export interface IsoFile {
  /** Upper case, 8.3. */
  readonly name: string;
  readonly block: number;
  readonly contents: Buffer;
}

export interface Disc {
  readonly volumeId: string;
  readonly applicationId: string;
  readonly created: Date;
  readonly sizeBytes: number;
  readonly files: readonly IsoFile[];
  /** The block that the BIOS loads and starts, with no emulation. */
  readonly bootBlock: number;
}

function writeBothOrders(target: Buffer, offset: number, value: number, bytes: 2 | 4): void {
  target.writeUIntLE(value, offset, bytes);
  target.writeUIntBE(value, offset + bytes, bytes);
}

/** ECMA-119 9.1 */
function directoryRecord(name: string, block: number, sizeBytes: number, date: Date, flags = 0): Buffer {
  const record = Buffer.alloc(33 + (name.length | 1));
  record[0] = record.length;
  writeBothOrders(record, 2, block, 4);
  writeBothOrders(record, 10, sizeBytes, 4);
  record.set([date.getUTCFullYear() - 1900, date.getUTCMonth() + 1, date.getUTCDate()], 18);
  record.set([date.getUTCHours(), date.getUTCMinutes(), date.getUTCSeconds()], 21);
  record[25] = flags;
  writeBothOrders(record, 28, 1, 2);
  record[32] = name.length;
  record.write(name, 33, "latin1");
  return record;
}

/** The root folder under the name for "itself" (0) or "its parent" (1). */
function rootRecord(name: "\x00" | "\x01", date: Date): Buffer {
  return directoryRecord(name, BLOCK.root, BLOCK_BYTES, date, DIRECTORY_FLAG);
}

function startDescriptor(block: Buffer, type: number): Buffer {
  block[0] = type;
  block.write("CD001\x01", 1, "latin1");
  return block;
}

/** ECMA-119 8.4 */
function writePrimary(block: Buffer, disc: Disc): void {
  startDescriptor(block, 1);
  block.fill(" ", PRIMARY.systemId, PRIMARY.volumeId + 32).write(disc.volumeId, PRIMARY.volumeId);
  writeBothOrders(block, PRIMARY.blocks, disc.sizeBytes / BLOCK_BYTES, 4);
  writeBothOrders(block, PRIMARY.setSize, 1, 2);
  writeBothOrders(block, PRIMARY.sequence, 1, 2);
  writeBothOrders(block, PRIMARY.blockBytes, BLOCK_BYTES, 2);
  writeBothOrders(block, PRIMARY.pathBytes, PATH_TABLE_BYTES, 4);
  block.writeUInt32LE(BLOCK.pathsLe, PRIMARY.pathsLe);
  block.writeUInt32BE(BLOCK.pathsBe, PRIMARY.pathsBe);
  block.set(rootRecord("\x00", disc.created), PRIMARY.root);
  block.fill(" ", PRIMARY.texts, PRIMARY.dates).write(disc.applicationId, PRIMARY.applicationId);
  const created = disc.created.toISOString().replace(/\D/g, "").slice(0, 16);
  const unset = "0".repeat(16);
  for (const [index, date] of [created, created, unset, unset].entries()) {
    block.write(date, PRIMARY.dates + index * DATE_BYTES);
  }
  block[PRIMARY.structureVersion] = 1;
}

/** El Torito 2.1 and 2.2: the validation entry for x86, then the default entry. */
function writeCatalog(block: Buffer, bootBlock: number): void {
  const [headerId, key] = [0x0001, 0xaa55];
  block.writeUInt16LE(headerId, 0);
  block.writeUInt16LE(-(headerId + key) & 0xffff, 28);
  block.writeUInt16LE(key, 30);
  const bootable = 0x88;
  block[32] = bootable;
  block.writeUInt16LE(BLOCK_BYTES / 512, 38);
  block.writeUInt32LE(bootBlock, 40);
}

export function encodeDisc(disc: Disc): Buffer {
  const image = Buffer.alloc(disc.sizeBytes);
  const block = (number: number): Buffer => image.subarray(number * BLOCK_BYTES, (number + 1) * BLOCK_BYTES);
  writePrimary(block(BLOCK.primary), disc);
  startDescriptor(block(BLOCK.bootRecord), 0).write("EL TORITO SPECIFICATION", 7);
  block(BLOCK.bootRecord).writeUInt32LE(BLOCK.catalog, 71);
  startDescriptor(block(BLOCK.terminator), 255);
  block(BLOCK.pathsLe).set([1, 0, BLOCK.root, 0, 0, 0, 1, 0]);
  block(BLOCK.pathsBe).set([1, 0, 0, 0, 0, BLOCK.root, 0, 1]);
  writeCatalog(block(BLOCK.catalog), disc.bootBlock);

  const files = disc.files.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const records = files.map((file) =>
    directoryRecord(`${file.name};1`, file.block, file.contents.length, disc.created),
  );
  block(BLOCK.root).set(
    Buffer.concat([rootRecord("\x00", disc.created), rootRecord("\x01", disc.created), ...records]),
  );
  for (const file of files) image.set(file.contents, file.block * BLOCK_BYTES);
  return image;
}
