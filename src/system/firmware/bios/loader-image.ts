// Builds a drive's boot code and boot loader with their checksums, and checks copies of them for damage.
import { crc32 } from "../../../crypto/crc32.js";
import { type Descriptor, encodeDescriptor } from "../../format/descriptor.js";
import { BOOT, BOOT_CODE_BYTES, BOOT_MAGIC, DESCRIPTOR_MAGIC, LOADER_SECTORS } from "../../format/layout.js";
import { writePromptLine } from "../../format/prompt-line.js";
import { BOOT_SECTOR, loaderProgram, type Program, programBytes } from "./programs.js";

const CRC_BYTES = 4;
const LOADER_BYTES = LOADER_SECTORS * 512;

/** Puts the CRC-32 of all else into the last four bytes. */
export function endWithCrc(bytes: Buffer): Buffer {
  bytes.writeUInt32LE(crc32(bytes.subarray(0, -CRC_BYTES)), bytes.length - CRC_BYTES);
  return bytes;
}

export function endsWithCrc(bytes: Buffer): boolean {
  return bytes.readUInt32LE(bytes.length - CRC_BYTES) === crc32(bytes.subarray(0, -CRC_BYTES));
}

/** Boot code that starts the first intact image among those at `starts`, counted in its medium's own sectors. */
export async function bootCodeFor(program: Program, starts: readonly number[]): Promise<Buffer> {
  const code = await programBytes(program);
  for (const [index, start] of starts.entries()) code.writeUInt32LE(start, BOOT.loaderSectors + 4 * index);
  return endWithCrc(code);
}

/** The first 440 bytes of sector 0. */
export function bootCode(descriptor: Descriptor): Promise<Buffer> {
  return bootCodeFor(BOOT_SECTOR, descriptor.loaderSectors);
}

/** A packed program with its drive's descriptor and prompt line. */
export async function programFor(program: Program, descriptor: Descriptor): Promise<Buffer> {
  const bytes = await programBytes(program);
  bytes.set(encodeDescriptor(descriptor));
  writePromptLine(bytes, descriptor.promptLine ?? "");
  return bytes;
}

/** The 28 sectors of one loader copy. */
export async function loaderImage(descriptor: Descriptor): Promise<Buffer> {
  const image = Buffer.alloc(LOADER_BYTES);
  image.set(await programFor(loaderProgram(descriptor), descriptor));
  return endWithCrc(image);
}

/** Whether sector 0 starts with undamaged boot code of this or any other version of trackzero. */
export function isBootCodeIntact(sector0: Buffer): boolean {
  return (
    sector0.length >= BOOT_CODE_BYTES &&
    sector0.toString("latin1", BOOT.magic, BOOT.magic + BOOT_MAGIC.length) === BOOT_MAGIC &&
    endsWithCrc(sector0.subarray(0, BOOT_CODE_BYTES))
  );
}

/** Whether the boot code would start this loader copy. */
export function isLoaderIntact(image: Buffer): boolean {
  return (
    image.length === LOADER_BYTES &&
    image.toString("latin1", 0, DESCRIPTOR_MAGIC.length) === DESCRIPTOR_MAGIC &&
    endsWithCrc(image)
  );
}
