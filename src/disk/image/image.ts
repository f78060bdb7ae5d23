// Opens a block device, or a disk image in any supported format, as a device of raw sectors.

import { type BlockDevice, SECTOR_BYTES } from "../block-device.js";
import { type FileDeviceOptions, openFileDevice } from "../file-device.js";
import { type Image, type ImageFormat, probeFormat } from "./format.js";
import { openForDeferredWriting, openForReading, openForWriting } from "./qemu-image.js";
import { keepVirtualMachinesOff } from "./qemu-tools.js";

export { type ImageFormat, probeFormat };

export interface Disk extends BlockDevice, Image {
  /** The logical block size; 512 unless a block device says otherwise. */
  readonly blockBytes: number;
}

export interface DiskOptions extends Pick<FileDeviceOptions, "writable" | "direct"> {
  /** Skips probing. */
  readonly format?: ImageFormat;
  /** Lets the kernel map or mount a writable block device while it is open. */
  readonly shared?: boolean;
  /** With `writable`: no byte of the image's files changes before the first write. Call refuseIfUnwritable first. */
  readonly deferred?: boolean;
}

async function openRaw(path: string, options: DiskOptions): Promise<Disk> {
  const file = await openFileDevice(path, { ...options, exclusive: options.writable && !options.shared });
  try {
    const lock = options.writable && !file.isBlockDevice ? await keepVirtualMachinesOff(path) : undefined;
    return { ...file, path, format: "raw", close: () => file.close().finally(lock?.close) };
  } catch (error) {
    await file.close();
    throw error;
  }
}

/**
 * Opens a block device, or an image in any format that qemu-img writes. While it is writable, no VM can start on it.
 * What a power cut has left in an image is mended before the image is written.
 */
export async function openDisk(path: string, options: DiskOptions = {}): Promise<Disk> {
  const format = options.format ?? (await probeFormat(path));
  if (format === "raw") return openRaw(path, options);
  const openWritable = options.deferred ? openForDeferredWriting : openForWriting;
  const device = await (options.writable ? openWritable : openForReading)({ path, format });
  return { ...device, path, format, blockBytes: SECTOR_BYTES };
}
