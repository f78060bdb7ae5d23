// VMDK: VMware's Virtual Disk Format 5.0. A descriptor is a text file that lists extents, or is embedded in the one.
import { dirname, resolve } from "node:path";
import { MIB } from "../../../sizes.js";
import { type BlockDevice, SECTOR_BYTES } from "../../block-device.js";
import { bytesAt, entriesOf, type FormatReader, type ImageFacts, type MarkUsed, uint64LE } from "./reader.js";

const SPARSE_SIGNATURE = "KDMV";
/** An ESX redo log, which holds the changes to a parent. */
const REDO_LOG_SIGNATURE = "COWD";
const FIELD = {
  version: 4,
  flags: 8,
  capacitySectors: 12,
  grainSectors: 20,
  descriptorSector: 28,
  descriptorSectors: 36,
  tableEntries: 44,
  spareDirectorySector: 48,
  directorySector: 56,
  overheadSectors: 64,
} as const;
const FLAG = { spareDirectory: 2, compressed: 0x10000 } as const;
const LAST_WRITABLE_VERSION = 2;
/** The entries 0 and 1 stand for an unallocated grain and one of zeros. */
const ZERO_GRAIN = 1;
/** QEMU looks for a parent's name no further into a descriptor than this, and only in this spelling. */
const HINT_SEARCH_BYTES = 20 * SECTOR_BYTES;
const HINT_AS_QEMU_READS_IT = /parentFileNameHint="[^"]/;
const EXTENT_LINE = /^[ \t]*(RW|RDONLY|NOACCESS)[ \t]+\d+[ \t]+(\w+)(?:[ \t]+"([^"\r\n]+)")?/gm;
const EXTENT_TYPES_OF_QEMU = ["FLAT", "SPARSE", "VMFS", "VMFSSPARSE", "SESPARSE"];

const signatureOf = (header: Buffer): string => header.toString("latin1", 0, 4);
const bytesOfSectors = (header: Buffer, field: number): number => uint64LE(header, field) * SECTOR_BYTES;

async function readDescriptor(file: BlockDevice, offsetBytes: number, lengthBytes: number): Promise<string> {
  return (await bytesAt(file, offsetBytes, Math.min(lengthBytes, MIB))).toString().replace(/\0.*/s, "");
}

function parentIn(descriptor: string, whereQemuLooks: boolean): Pick<ImageFacts, "parent"> {
  const name = /^\s*parentFileNameHint\s*=\s*"?([^"\r\n]+)/im.exec(descriptor)?.[1];
  const parentId = /^\s*parentCID\s*=\s*"?([0-9a-f]+)/im.exec(descriptor)?.[1];
  if (name === undefined && (parentId === undefined || /^f{8}$/i.test(parentId))) return {};
  const followedByQemu = whereQemuLooks && HINT_AS_QEMU_READS_IT.test(descriptor.slice(0, HINT_SEARCH_BYTES));
  return { parent: { name, followedByQemu } };
}

function extentsIn(descriptor: string): { access: string; type: string; name: string | undefined }[] {
  return Array.from(descriptor.matchAll(EXTENT_LINE), ([, access = "", type = "", name]) => ({ access, type, name }));
}

function descriptorFacts(descriptor: string, path: string): ImageFacts {
  const extents = extentsIn(descriptor);
  const skipped = extents.find(({ access, type }) => access !== "RW" || !EXTENT_TYPES_OF_QEMU.includes(type));
  const pathsOf = (some: typeof extents): string[] =>
    some.flatMap(({ name }) => (name === undefined ? [] : [resolve(dirname(path), name)]));
  return {
    ...parentIn(descriptor, true),
    parts: pathsOf(extents),
    sparseParts: pathsOf(extents.filter(({ type }) => type === "SPARSE")),
    ...(skipped && {
      misread: `has a read-only or unusual extent (${skipped.access} ${skipped.type}), which QEMU would leave out`,
    }),
  };
}

async function facts(file: BlockDevice, path: string): Promise<ImageFacts> {
  const header = await bytesAt(file, 0, SECTOR_BYTES);
  if (signatureOf(header) === REDO_LOG_SIGNATURE) return { parent: { followedByQemu: false } };
  if (signatureOf(header) !== SPARSE_SIGNATURE) {
    return descriptorFacts(await readDescriptor(file, 0, file.sizeBytes), path);
  }
  const descriptorOffset = bytesOfSectors(header, FIELD.descriptorSector);
  const descriptor = await readDescriptor(file, descriptorOffset, bytesOfSectors(header, FIELD.descriptorSectors));
  if (uint64LE(header, FIELD.capacitySectors) === 0) return descriptorFacts(descriptor, path);
  const version = header.readUInt32LE(FIELD.version);
  const unwritable =
    (header.readUInt32LE(FIELD.flags) & FLAG.compressed && "has compressed clusters, which QEMU cannot rewrite") ||
    (version > LAST_WRITABLE_VERSION && `is a VMDK of version ${version}, which QEMU can only read`) ||
    (extentsIn(descriptor).some(({ access }) => access !== "RW") && "has an extent that is marked read-only");
  return { ...parentIn(descriptor, descriptorOffset === SECTOR_BYTES), ...(unwritable ? { unwritable } : {}) };
}

async function markUsed(file: BlockDevice, mark: MarkUsed): Promise<void> {
  const header = await bytesAt(file, 0, SECTOR_BYTES);
  const flags = header.readUInt32LE(FIELD.flags);
  const capacityBytes = bytesOfSectors(header, FIELD.capacitySectors);
  // A header with no place for the directory leaves that to a footer.
  const hasFooter = bytesOfSectors(header, FIELD.directorySector) >= file.sizeBytes;
  if (signatureOf(header) !== SPARSE_SIGNATURE || flags & FLAG.compressed || hasFooter || capacityBytes === 0) {
    return mark(0, file.sizeBytes);
  }
  const grainBytes = bytesOfSectors(header, FIELD.grainSectors);
  const tableEntries = header.readUInt32LE(FIELD.tableEntries);
  async function offsetsInTable(offsetBytes: number, count: number): Promise<number[]> {
    mark(offsetBytes, count * 4);
    const sectors = Array.from(entriesOf(await bytesAt(file, offsetBytes, count * 4), 4), (one) => one.readUInt32LE());
    return sectors.filter((sector) => sector > ZERO_GRAIN).map((sector) => sector * SECTOR_BYTES);
  }
  mark(0, Math.max(SECTOR_BYTES, bytesOfSectors(header, FIELD.overheadSectors)));
  mark(bytesOfSectors(header, FIELD.descriptorSector), bytesOfSectors(header, FIELD.descriptorSectors));
  const tableCount = Math.ceil(capacityBytes / (grainBytes * tableEntries));
  for (const field of [FIELD.directorySector, ...(flags & FLAG.spareDirectory ? [FIELD.spareDirectorySector] : [])]) {
    for (const tableOffset of await offsetsInTable(bytesOfSectors(header, field), tableCount)) {
      for (const grainOffset of await offsetsInTable(tableOffset, tableEntries)) mark(grainOffset, grainBytes);
    }
  }
}

export const vmdk: FormatReader = { facts, markUsed };
