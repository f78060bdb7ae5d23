// QED: docs/interop/qed_spec.txt in QEMU's source.
import type { BlockDevice } from "../../block-device.js";
import { bytesAt, entriesOf, type FormatReader, type ImageFacts, type MarkUsed, nameAt, uint64LE } from "./reader.js";

const FIELD = {
  clusterBytes: 4,
  tableClusters: 8,
  headerClusters: 12,
  features: 16,
  l1Offset: 40,
  backingOffset: 56,
  backingLength: 60,
} as const;
const HEADER_BYTES = 64;
const FEATURE = { backingFile: 1, needCheck: 2 } as const;
/** The entries 0 and 1 stand for an unallocated cluster and one of zeros. */
const ZERO_CLUSTER = 1;

async function facts(file: BlockDevice): Promise<ImageFacts> {
  const header = await bytesAt(file, 0, HEADER_BYTES);
  const features = header.readUInt8(FIELD.features);
  const needsReplay = (features & FEATURE.needCheck) !== 0;
  if (!(features & FEATURE.backingFile)) return { needsReplay };
  const name = await nameAt(file, header.readUInt32LE(FIELD.backingOffset), header.readUInt32LE(FIELD.backingLength));
  return { needsReplay, parent: { name, followedByQemu: name !== "" } };
}

async function markUsed(file: BlockDevice, mark: MarkUsed): Promise<void> {
  const header = await bytesAt(file, 0, HEADER_BYTES);
  const clusterBytes = header.readUInt32LE(FIELD.clusterBytes);
  const tableBytes = header.readUInt32LE(FIELD.tableClusters) * clusterBytes;
  async function offsetsInTable(tableOffset: number): Promise<number[]> {
    mark(tableOffset, tableBytes);
    const entries = Array.from(entriesOf(await bytesAt(file, tableOffset, tableBytes), 8), (entry) => uint64LE(entry));
    return entries.filter((offset) => offset > ZERO_CLUSTER);
  }
  mark(0, header.readUInt32LE(FIELD.headerClusters) * clusterBytes);
  for (const l2Offset of await offsetsInTable(uint64LE(header, FIELD.l1Offset))) {
    for (const dataOffset of await offsetsInTable(l2Offset)) mark(dataOffset, clusterBytes);
  }
}

export const qed: FormatReader = { facts, markUsed };
