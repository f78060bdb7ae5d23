// Parallels: docs/interop/parallels.txt and prl-xml.txt in QEMU's source.
import { readFile, realpath } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { type BlockDevice, SECTOR_BYTES } from "../../block-device.js";
import { bytesAt, entriesOf, type FormatReader, type ImageFacts, type MarkUsed, uint64LE } from "./reader.js";

const FIELD = { clusterSectors: 28, tableEntries: 32, dataSector: 48, extensionSector: 56 } as const;
const HEADER_BYTES = 64;
/** Under this signature the table counts sectors, and under the newer one clusters. */
const OLD_SIGNATURE = "WithoutFreeSpace";

/** The image does not know its parent. The DiskDescriptor.xml beside it does, and QEMU does not read that. */
async function facts(_file: BlockDevice, path: string): Promise<ImageFacts> {
  const real = await realpath(path);
  const xml = await readFile(join(dirname(real), "DiskDescriptor.xml"), "utf8").catch(() => "");
  const elements = (text: string, tag: string): string[] =>
    Array.from(text.matchAll(new RegExp(`<${tag}>(.*?)</${tag}>`, "gs")), (match) => match[1]?.trim() ?? "");
  const image = elements(xml, "Image").find((one) => basename(elements(one, "File")[0] ?? "") === basename(real));
  const guid = elements(image ?? "", "GUID")[0];
  const snapshot = elements(xml, "Shot").find((one) => guid !== undefined && elements(one, "GUID")[0] === guid);
  const hasParent = /[1-9a-f]/i.test(elements(snapshot ?? "", "ParentGUID")[0] ?? "");
  return hasParent ? { parent: { followedByQemu: false } } : {};
}

async function markUsed(file: BlockDevice, mark: MarkUsed): Promise<void> {
  const header = await bytesAt(file, 0, HEADER_BYTES);
  // An extension has clusters of its own, which the table does not list.
  if (uint64LE(header, FIELD.extensionSector) !== 0) return mark(0, file.sizeBytes);
  const clusterBytes = header.readUInt32LE(FIELD.clusterSectors) * SECTOR_BYTES;
  const unitBytes = header.toString("latin1").startsWith(OLD_SIGNATURE) ? SECTOR_BYTES : clusterBytes;
  const table = await bytesAt(file, HEADER_BYTES, header.readUInt32LE(FIELD.tableEntries) * 4);
  mark(0, Math.max(HEADER_BYTES + table.length, header.readUInt32LE(FIELD.dataSector) * SECTOR_BYTES));
  for (const entry of entriesOf(table, 4)) {
    if (entry.readUInt32LE() > 0) mark(entry.readUInt32LE() * unitBytes, clusterBytes);
  }
}

export const parallels: FormatReader = { facts, markUsed };
