// qcow and qcow2: docs/interop/qcow2.txt in QEMU's source. Both name their backing file in the same place.
import { dirname, resolve } from "node:path";
import type { BlockDevice } from "../../block-device.js";
import {
  bytesAt,
  entriesOf,
  type FormatReader,
  hasBitSet,
  type ImageFacts,
  type MarkUsed,
  nameAt,
  uint64BE,
} from "./reader.js";

const FIELD = {
  version: 4,
  backingOffset: 8,
  backingLength: 16,
  clusterBits: 20,
  refcountTable: 48,
  refcountTableClusters: 56,
  incompatibleLowByte: 79,
  refcountOrder: 96,
  headerLength: 100,
} as const;
const HEADER_BYTES = 104;
const INCOMPATIBLE = { dirty: 1, corrupt: 2, dataFile: 4 } as const;
const DATA_FILE_EXTENSION = 0x44415441;
const MAX_EXTENSIONS = 64;
const VERSION_2_REFCOUNT_BITS = 16;

const isVersion3 = (header: Buffer): boolean => header.readUInt32BE(FIELD.version) === 3;
const incompatibleBits = (header: Buffer): number =>
  isVersion3(header) ? header.readUInt8(FIELD.incompatibleLowByte) : 0;

async function dataFileName(file: BlockDevice, header: Buffer): Promise<string | undefined> {
  let at = header.readUInt32BE(FIELD.headerLength);
  for (let count = 0; count < MAX_EXTENSIONS; count++) {
    const extension = await bytesAt(file, at, 8);
    const [type, lengthBytes] = [extension.readUInt32BE(0), extension.readUInt32BE(4)];
    if (type === 0) break;
    if (type === DATA_FILE_EXTENSION) return nameAt(file, at + 8, lengthBytes);
    at += 8 + Math.ceil(lengthBytes / 8) * 8;
  }
  return undefined;
}

async function facts(file: BlockDevice, path: string): Promise<ImageFacts> {
  const header = await bytesAt(file, 0, HEADER_BYTES);
  const backingOffset = uint64BE(header, FIELD.backingOffset);
  const name = backingOffset > 0 && (await nameAt(file, backingOffset, header.readUInt32BE(FIELD.backingLength)));
  const dataFile = incompatibleBits(header) & INCOMPATIBLE.dataFile ? await dataFileName(file, header) : undefined;
  return {
    ...(name ? { parent: { name, followedByQemu: true } } : {}),
    // QEMU looks for a data file in the current folder, though people keep it beside the image.
    ...(dataFile ? { parts: [resolve(dataFile), resolve(dirname(path), dataFile)] } : {}),
    ...(incompatibleBits(header) & INCOMPATIBLE.corrupt ? { unwritable: "is marked as corrupt" } : {}),
  };
}

function isReferenced(block: Buffer, index: number, refcountBits: number): boolean {
  const bit = index * refcountBits;
  if (refcountBits >= 8) return hasBitSet(block.subarray(bit / 8, (bit + refcountBits) / 8));
  return ((block.readUInt8(bit >> 3) >> (bit & 7)) & (2 ** refcountBits - 1)) !== 0;
}

async function markUsed(file: BlockDevice, mark: MarkUsed): Promise<void> {
  const header = await bytesAt(file, 0, HEADER_BYTES);
  // The reference counts of a dirty image lag behind.
  if (incompatibleBits(header) & INCOMPATIBLE.dirty) return mark(0, file.sizeBytes);
  const clusterBytes = 2 ** header.readUInt32BE(FIELD.clusterBits);
  const refcountBits = isVersion3(header) ? 2 ** header.readUInt32BE(FIELD.refcountOrder) : VERSION_2_REFCOUNT_BITS;
  const clustersPerBlock = (clusterBytes * 8) / refcountBits;
  const tableBytes = header.readUInt32BE(FIELD.refcountTableClusters) * clusterBytes;
  let firstCluster = 0;
  for (const entry of entriesOf(await bytesAt(file, uint64BE(header, FIELD.refcountTable), tableBytes), 8)) {
    const blockOffset = uint64BE(entry) - (uint64BE(entry) % clusterBytes);
    const clusters = Math.min(clustersPerBlock, Math.ceil(file.sizeBytes / clusterBytes) - firstCluster);
    if (blockOffset > 0) {
      const block = await bytesAt(file, blockOffset, clusterBytes);
      for (let index = 0; index < clusters; index++) {
        if (isReferenced(block, index, refcountBits)) mark((firstCluster + index) * clusterBytes, clusterBytes);
      }
    }
    firstCluster += clustersPerBlock;
  }
}

/** QEMU enters a qcow cluster in its table before it writes the data, so no data is ever left unreferenced. */
export const qcow: FormatReader = { facts };
export const qcow2: FormatReader = { facts, markUsed };
