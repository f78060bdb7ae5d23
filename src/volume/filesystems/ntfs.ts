// Just enough of NTFS to read $Bitmap, the file that says which clusters are in use.
import { type BlockDevice, readBytes } from "../../disk/block-device.js";
import { TrackzeroError } from "../../errors.js";
import { KIB, MIB } from "../../sizes.js";
import { isPowerOfTwo } from "../fat/geometry.js";
import type { ByteRange } from "../header/layout.js";
import { lastUsedCluster } from "./bitmap.js";

const VOLUME_RECORD = 3;
const BITMAP_RECORD = 6;
const VOLUME_INFORMATION = 0x70;
const DATA = 0x80;
const END_OF_ATTRIBUTES = 0xffff_ffff;
const FLAG_DIRTY = 1;
const FIXUP_STRIDE = 512;

function check(holds: boolean, what: string): asserts holds {
  if (!holds) throw new TrackzeroError(`Its NTFS ${what} is damaged.`);
}

/** Each 512 bytes of a record end with a serial number that shows torn writes; the real bytes are kept in a list. */
function undoFixups(record: Buffer): void {
  const [listOffset, count] = [record.readUInt16LE(4), record.readUInt16LE(6)];
  check(record.toString("latin1", 0, 4) === "FILE", "file table");
  check(count === record.length / FIXUP_STRIDE + 1 && listOffset + 2 * count < FIXUP_STRIDE, "file table");
  for (let index = 1; index < count; index++) {
    const end = index * FIXUP_STRIDE - 2;
    check(record.readUInt16LE(end) === record.readUInt16LE(listOffset), "file table");
    record.writeUInt16LE(record.readUInt16LE(listOffset + 2 * index), end);
  }
}

function unnamedAttribute(record: Buffer, type: number): Buffer {
  for (let offset = record.readUInt16LE(20); ; ) {
    check(offset + 24 <= record.length && record.readUInt32LE(offset) !== END_OF_ATTRIBUTES, "file record");
    const length = record.readUInt32LE(offset + 4);
    check(length >= 24 && offset + length <= record.length, "file record");
    if (record.readUInt32LE(offset) === type && record[offset + 9] === 0)
      return record.subarray(offset, offset + length);
    offset += length;
  }
}

/** Each run is a byte of two widths, a length, and a signed distance from the run before. */
function decodeRuns(attribute: Buffer, clusterBytes: number): ByteRange[] {
  check(attribute[8] === 1 && attribute.length >= 64, "bitmap");
  const ranges: ByteRange[] = [];
  let cluster = 0;
  for (let offset = attribute.readUInt16LE(32); attribute[offset]; ) {
    const [lengthWidth, distanceWidth] = [attribute.readUInt8(offset) & 15, attribute.readUInt8(offset) >> 4];
    const next = offset + 1 + lengthWidth + distanceWidth;
    check(
      [lengthWidth, distanceWidth].every((width) => width >= 1 && width <= 6) && next <= attribute.length,
      "bitmap",
    );
    cluster += attribute.readIntLE(offset + 1 + lengthWidth, distanceWidth);
    const count = attribute.readUIntLE(offset + 1, lengthWidth);
    ranges.push({ startBytes: cluster * clusterBytes, sizeBytes: count * clusterBytes });
    offset = next;
  }
  return ranges;
}

/** Where the last cluster in use ends. The copy of the boot sector lies after all clusters, and does not count. */
export async function ntfsUsedEnd(device: BlockDevice, boot: Buffer): Promise<number> {
  const sectorBytes = boot.readUInt16LE(11);
  // Both sizes are a count, or minus the logarithm of one.
  const clusterBytes = sectorBytes * (boot.readUInt8(13) <= 0x80 ? boot.readUInt8(13) : 2 ** -boot.readInt8(13));
  const recordBytes = boot.readInt8(64) > 0 ? boot.readInt8(64) * clusterBytes : 2 ** -boot.readInt8(64);
  const spanBytes = Number(boot.readBigUInt64LE(40)) * sectorBytes;
  check(isPowerOfTwo(clusterBytes) && clusterBytes >= 256 && clusterBytes <= 2 * MIB, "boot sector");
  check(isPowerOfTwo(recordBytes) && recordBytes >= FIXUP_STRIDE && recordBytes <= 64 * KIB, "boot sector");
  check(spanBytes > 0 && spanBytes <= device.sizeBytes, "boot sector");

  // The system files' records are always in the table's first piece.
  const tableOffset = Number(boot.readBigUInt64LE(48)) * clusterBytes;
  async function attributeOf(recordNumber: number, type: number): Promise<Buffer> {
    const record = await readBytes(device, tableOffset + recordNumber * recordBytes, recordBytes);
    undoFixups(record);
    return unnamedAttribute(record, type);
  }

  const information = await attributeOf(VOLUME_RECORD, VOLUME_INFORMATION);
  const flagsOffset = information.readUInt16LE(20) + 10;
  check(flagsOffset + 2 <= information.length, "volume record");
  if (information.readUInt16LE(flagsOffset) & FLAG_DIRTY) {
    throw new TrackzeroError("Its NTFS is marked as needing a check, so its bitmap may be out of date.");
  }
  const bitmap = decodeRuns(await attributeOf(BITMAP_RECORD, DATA), clusterBytes);
  const last = await lastUsedCluster(device, bitmap, Math.floor(spanBytes / clusterBytes));
  check(last >= 0, "bitmap");
  return (last + 1) * clusterBytes;
}
