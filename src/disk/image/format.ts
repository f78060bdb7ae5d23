// Recognises a disk image's format, such as qcow2 or VMDK, by its signature.

import { using } from "../../host/using.js";
import { type BlockDevice, readBytes, SECTOR_BYTES } from "../block-device.js";
import { openFileDevice } from "../file-device.js";

/** As qemu-img names them. */
export type ImageFormat = "raw" | "qcow2" | "qcow" | "qed" | "vmdk" | "vdi" | "vhdx" | "vpc" | "parallels";

/** A disk's path, and how its bytes are to be read. */
export interface Image {
  readonly path: string;
  readonly format: ImageFormat;
}

export const VPC_COOKIE = "conectix";
const SIGNATURES: readonly (readonly [ImageFormat, offset: number, text: string])[] = [
  ["qcow", 0, "QFI\xfb\0\0\0\x01"],
  ["qcow2", 0, "QFI\xfb"],
  ["qed", 0, "QED\0"],
  ["vmdk", 0, "KDMV"],
  ["vmdk", 0, "COWD"],
  ["vmdk", 0, "# Disk DescriptorFile"],
  ["vdi", 64, "\x7f\x10\xda\xbe"],
  ["vhdx", 0, "vhdxfile"],
  ["vpc", 0, VPC_COOKIE],
  ["parallels", 0, "WithoutFreeSpace"],
  ["parallels", 0, "WithouFreSpacExt"],
];

/** An unreadable sector shows no signature. Whoever needs that sector meets the error, and may have a way round it. */
async function textAt(file: BlockDevice, offsetBytes: number): Promise<string> {
  const lengthBytes = Math.min(file.sizeBytes, SECTOR_BYTES);
  return (await readBytes(file, offsetBytes, lengthBytes).catch(() => Buffer.alloc(0))).toString("latin1");
}

export async function formatOf(file: BlockDevice): Promise<ImageFormat> {
  const start = await textAt(file, 0);
  const row = SIGNATURES.find(([, offset, text]) => start.startsWith(text, offset));
  if (row || file.sizeBytes < 2 * SECTOR_BYTES) return row?.[0] ?? "raw";
  // A fixed VHD is raw data and a footer. qemu-img takes it for raw, and then the footer would be encrypted.
  return (await textAt(file, file.sizeBytes - SECTOR_BYTES)).startsWith(VPC_COOKIE) ? "vpc" : "raw";
}

/** An image's format, by its signature. A raw disk needs no QEMU tool. */
export function probeFormat(path: string): Promise<ImageFormat> {
  return using(openFileDevice(path, { direct: true }), formatOf);
}
