// VirtualBox's VDI, version 1.1, as block/vdi.c in QEMU's source describes it.
import { type BlockDevice, SECTOR_BYTES } from "../../block-device.js";
import { bytesAt, entriesOf, type FormatReader, hasBitSet, type ImageFacts, type MarkUsed } from "./reader.js";

const FIELD = {
  type: 76,
  mapOffset: 340,
  dataOffset: 344,
  blockBytes: 376,
  blockExtraBytes: 380,
  blocks: 384,
  allocatedBlocks: 388,
  parentUuids: 424,
  parentUuidsEnd: 456,
} as const;
const TYPES_WITH_PARENT = { undo: 3, differencing: 4 };
/** The map's two highest values stand for a block of zeros and an unallocated one. */
const FIRST_SPECIAL_ENTRY = 0xfffffffe;

async function facts(file: BlockDevice): Promise<ImageFacts> {
  const header = await bytesAt(file, 0, SECTOR_BYTES);
  const hasParent =
    Object.values<number>(TYPES_WITH_PARENT).includes(header.readUInt32LE(FIELD.type)) ||
    hasBitSet(header.subarray(FIELD.parentUuids, FIELD.parentUuidsEnd));
  if (hasParent) return { parent: { followedByQemu: false } };
  const hasExtra = header.readUInt32LE(FIELD.blockExtraBytes) > 0;
  return hasExtra ? { misread: "has extra data before each block, which QEMU would take for the disk's" } : {};
}

/** For each block of the disk, the map has the slot in the file that holds it. */
async function readMap(file: BlockDevice): Promise<{ header: Buffer; slots: number[] }> {
  const header = await bytesAt(file, 0, SECTOR_BYTES);
  const map = await bytesAt(file, header.readUInt32LE(FIELD.mapOffset), header.readUInt32LE(FIELD.blocks) * 4);
  return { header, slots: Array.from(entriesOf(map, 4), (entry) => entry.readUInt32LE()) };
}

async function markUsed(file: BlockDevice, mark: MarkUsed): Promise<void> {
  const { header, slots } = await readMap(file);
  const [dataOffset, blockBytes] = [header.readUInt32LE(FIELD.dataOffset), header.readUInt32LE(FIELD.blockBytes)];
  mark(0, dataOffset);
  for (const slot of slots) if (slot < FIRST_SPECIAL_ENTRY) mark(dataOffset + slot * blockBytes, blockBytes);
}

async function storeNumber(file: BlockDevice, offsetBytes: number, value: number): Promise<void> {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  await file.write(bytes, offsetBytes);
}

/**
 * The header's count of allocated blocks is the next slot that QEMU gives out, and a cut can part it from the map.
 * If it is too low, two blocks come to share a slot. If it is too high, the last blocks get slots that VDI forbids.
 */
async function mend(file: BlockDevice): Promise<void> {
  const { header, slots } = await readMap(file);
  const taken = new Set(slots.filter((slot) => slot < FIRST_SPECIAL_ENTRY));
  const slotCount = [...taken].reduce((count, slot) => Math.max(count, slot + 1), 0);
  // A skipped slot holds zeros, as does a block that has no slot. So the one can be given to the other.
  const blocksWithoutSlot = [...slots.keys()].filter((block) => !taken.has(slots[block] as number));
  for (let slot = 0; slot < slotCount; slot++) {
    const block = taken.has(slot) ? undefined : blocksWithoutSlot.pop();
    if (block !== undefined) await storeNumber(file, header.readUInt32LE(FIELD.mapOffset) + block * 4, slot);
  }
  if (header.readUInt32LE(FIELD.allocatedBlocks) !== slotCount) {
    await storeNumber(file, FIELD.allocatedBlocks, slotCount);
  }
}

export const vdi: FormatReader = { facts, markUsed, mend };
