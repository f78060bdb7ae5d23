// VHD, which QEMU calls vpc: Microsoft's Virtual Hard Disk Image Format Specification.
import { type BlockDevice, SECTOR_BYTES } from "../../block-device.js";
import { VPC_COOKIE } from "../format.js";
import { bytesAt, type FormatReader, type ImageFacts, uint64BE } from "./reader.js";

const FOOTER = { dynamicHeader: 16, diskType: 60 } as const;
const DIFFERENCING = 4;
const PARENT_NAME = { offset: 64, bytes: 512 } as const;

/** QEMU takes a differencing VHD for a dynamic one, and reads zeros where the parent has data. */
async function facts(file: BlockDevice): Promise<ImageFacts> {
  for (const offset of [0, Math.max(0, file.sizeBytes - SECTOR_BYTES)]) {
    const footer = await bytesAt(file, offset, SECTOR_BYTES).catch(() => undefined);
    if (!footer?.toString("latin1").startsWith(VPC_COOKIE)) continue;
    if (footer.readUInt32BE(FOOTER.diskType) !== DIFFERENCING) continue;
    const name = await bytesAt(file, uint64BE(footer, FOOTER.dynamicHeader) + PARENT_NAME.offset, PARENT_NAME.bytes);
    return { parent: { name: name.swap16().toString("utf16le").replace(/\0.*/s, ""), followedByQemu: false } };
  }
  return {};
}

/** QEMU enters a block in the table before it writes the data, so no data is ever left unreferenced. */
export const vhd: FormatReader = { facts };
