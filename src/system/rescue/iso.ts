// Builds a drive's rescue disk as an image for a CD or a USB stick, and reads one back and checks it.
import { randomBytes } from "node:crypto";
import { open, realpath, rename, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { crc32 } from "../../crypto/crc32.js";
import { errorCode, errorMessage, RefusedError, TrackzeroError } from "../../errors.js";
import { packageVersion } from "../../host/package.js";
import {
  bootCode,
  bootCodeFor,
  endsWithCrc,
  endWithCrc,
  loaderImage,
  programFor,
} from "../firmware/bios/loader-image.js";
import { type Descriptor, decodeDescriptor } from "../format/descriptor.js";
import { BOOT_CODE_BYTES, LOADER_SECTORS, TRACK_SECTORS } from "../format/layout.js";
import { PAYLOAD, PAYLOAD_BYTES, RESCUE_VERSION } from "./iso-layout.js";
import { APPLICATION_USE_OFFSET, BLOCK_BYTES, encodeDisc, FIRST_FILE_BLOCK, VOLUME_ID_OFFSET } from "./iso9660.js";
import { CD_BOOT_SECTOR, rescueProgram, USB_BOOT_SECTOR } from "./programs.js";
import { readmeText } from "./readme.js";

/** All that a rescue disk knows about its drive. */
export interface RescueContents {
  readonly descriptor: Descriptor;
  /** The sealed header, with length = size. */
  readonly keyData: Buffer;
  readonly pim: number;
  /** Sectors 0-62 before encryption. */
  readonly originalTrack: Buffer;
}

const VOLUME_ID = "TRACKZERO_RESCUE";
/** One cylinder of 64 heads and 32 sectors, which is what a BIOS takes a small USB stick to have. */
const IMAGE_BYTES = 64 * 32 * 512;
/** A u16 version, then a CRC-32 of the whole image taken with that field zero. */
const STAMP = { version: APPLICATION_USE_OFFSET, crc: APPLICATION_USE_OFFSET + 4 } as const;

const README_BLOCK = FIRST_FILE_BLOCK;
const PIM_BLOCK = README_BLOCK + 2;
const CD_BOOT_BLOCK = PIM_BLOCK + 1;
const PAYLOAD_BLOCK = CD_BOOT_BLOCK + 1;
const COPIES_BLOCK = PAYLOAD_BLOCK + PAYLOAD_BYTES / BLOCK_BYTES;
/** The parts of the payload that are also plain files. */
const COPIES = {
  keyData: { name: "KEYDATA.BIN", block: COPIES_BLOCK, bytes: 512 },
  bootCode: { name: "BOOTCODE.BIN", block: COPIES_BLOCK + 1, bytes: BOOT_CODE_BYTES },
  loader: { name: "LOADER.BIN", block: COPIES_BLOCK + 2, bytes: LOADER_SECTORS * 512 },
  originalTrack: { name: "TRACK0.BIN", block: COPIES_BLOCK + 9, bytes: TRACK_SECTORS * 512 },
} as const;
const PARTS = Object.keys(COPIES) as (keyof typeof COPIES)[];

function partOf(payload: Buffer, part: keyof typeof COPIES): Buffer {
  return payload.subarray(PAYLOAD[part], PAYLOAD[part] + COPIES[part].bytes);
}

function pimFile(pim: number): Buffer {
  return Buffer.from(`${pim}\r\n`);
}

async function encodePayload({ descriptor, keyData, pim, originalTrack }: RescueContents): Promise<Buffer> {
  const payload = Buffer.alloc(PAYLOAD_BYTES);
  payload.set(await programFor(rescueProgram(descriptor), descriptor), PAYLOAD.program);
  payload.writeUInt32LE(pim, PAYLOAD.pim);
  const parts = { keyData, originalTrack, bootCode: await bootCode(descriptor), loader: await loaderImage(descriptor) };
  for (const part of PARTS) {
    const { name, bytes } = COPIES[part];
    if (parts[part].length !== bytes) throw new RangeError(`${name} needs ${bytes} bytes, not ${parts[part].length}.`);
    payload.set(parts[part], PAYLOAD[part]);
  }
  return endWithCrc(payload);
}

/** Many a BIOS starts a USB stick only if it has an active partition. This one covers the whole image. */
async function usbBootSector(): Promise<Buffer> {
  const sector = Buffer.alloc(512);
  sector.set(await bootCodeFor(USB_BOOT_SECTOR, [(PAYLOAD_BLOCK * BLOCK_BYTES) / 512]));
  const [active, firstChs, hiddenType, lastChs] = [0x80, [0, 1, 0], 0x17, [63, 32, 0]] as const;
  sector.set([active, ...firstChs, hiddenType, ...lastChs], 446);
  sector.writeUInt32LE(IMAGE_BYTES / 512, 458);
  sector.writeUInt16LE(0xaa55, 510);
  return sector;
}

async function encodeRescueIso(contents: RescueContents): Promise<Buffer> {
  const payload = await encodePayload(contents);
  const cdBoot = Buffer.concat([await bootCodeFor(CD_BOOT_SECTOR, [PAYLOAD_BLOCK])], BLOCK_BYTES);
  const image = encodeDisc({
    volumeId: VOLUME_ID,
    applicationId: "TRACKZERO",
    created: new Date(),
    sizeBytes: IMAGE_BYTES,
    bootBlock: CD_BOOT_BLOCK,
    files: [
      { name: "README.TXT", block: README_BLOCK, contents: Buffer.from(readmeText(contents.descriptor, contents.pim)) },
      { name: "PIM.TXT", block: PIM_BLOCK, contents: pimFile(contents.pim) },
      { name: "CDBOOT.SYS", block: CD_BOOT_BLOCK, contents: cdBoot },
      { name: "RESCUE.SYS", block: PAYLOAD_BLOCK, contents: payload },
      ...PARTS.map((part) => ({ ...COPIES[part], contents: partOf(payload, part) })),
    ],
  });
  image.set(await usbBootSector());
  image.writeUInt16LE(RESCUE_VERSION, STAMP.version);
  image.writeUInt32LE(crc32(image), STAMP.crc);
  return image;
}

/** The file that `path` names or would name. */
async function resolveTarget(path: string): Promise<string> {
  try {
    if ((await stat(path)).isFile()) return await realpath(path);
  } catch (error) {
    if (errorCode(error) === "ENOENT") return path;
    throw error;
  }
  throw new RefusedError(`${path} is not a regular file.`, "Name a file for the rescue disk, and copy it from there.");
}

/** Whatever happens, the path holds either what it held or all of `bytes`. */
async function replaceFile(path: string, bytes: Buffer): Promise<void> {
  const partial = join(dirname(path), `.trackzero-${randomBytes(6).toString("hex")}.partial`);
  const file = await open(partial, "wx", 0o600);
  try {
    await file.writeFile(bytes);
    await file.sync();
    await rename(partial, path);
  } finally {
    await file.close();
    await rm(partial, { force: true });
  }
  // Windows cannot flush a folder.
  if (process.platform === "win32") return;
  const folder = await open(dirname(path));
  await folder.sync().finally(() => folder.close());
}

/** Writes a rescue disk, durably and readable by its owner alone. It replaces a file at `path`. */
export async function buildRescueIso(contents: RescueContents, path: string): Promise<void> {
  const image = await encodeRescueIso(contents);
  try {
    await replaceFile(await resolveTarget(path), image);
  } catch (cause) {
    if (cause instanceof TrackzeroError) throw cause;
    throw new TrackzeroError(`The rescue disk cannot be written to ${path}: ${errorMessage(cause)}`, { cause });
  }
}

/** A CD or a USB stick may be longer than the image that was written to it. */
async function readImage(path: string): Promise<Buffer> {
  try {
    const file = await open(path);
    const read = file.read(Buffer.alloc(IMAGE_BYTES), 0, IMAGE_BYTES, 0);
    const { buffer, bytesRead } = await read.finally(() => file.close());
    return buffer.subarray(0, bytesRead);
  } catch (cause) {
    throw new TrackzeroError(`The rescue disk ${path} cannot be read: ${errorMessage(cause)}`, { cause });
  }
}

function extent(image: Buffer, block: number, bytes: number): Buffer {
  return image.subarray(block * BLOCK_BYTES, block * BLOCK_BYTES + bytes);
}

function describeDamage(image: Buffer): string | undefined {
  if (image.length < IMAGE_BYTES) return `its last ${IMAGE_BYTES - image.length} bytes are missing`;
  const payload = extent(image, PAYLOAD_BLOCK, PAYLOAD_BYTES);
  if (!endsWithCrc(payload)) return "RESCUE.SYS fails its checksum";
  const files = [
    ...PARTS.map((part) => ({ ...COPIES[part], expected: partOf(payload, part) })),
    { name: "PIM.TXT", block: PIM_BLOCK, expected: pimFile(payload.readUInt32LE(PAYLOAD.pim)) },
  ];
  const odd = files.find(({ block, expected }) => !extent(image, block, expected.length).equals(expected));
  if (odd) return `${odd.name} differs from the copy that the disk boots with`;
  const unstamped = Buffer.from(image).fill(0, STAMP.crc, STAMP.crc + 4);
  return crc32(unstamped) === image.readUInt32LE(STAMP.crc) ? undefined : "the image fails its checksum";
}

/** Reads and checks a rescue disk: an ISO file, a CD or a USB stick. Returns undefined if it is not trackzero's. */
export async function readRescueIso(path: string): Promise<RescueContents | undefined> {
  const image = await readImage(path);
  if (image.toString("latin1", VOLUME_ID_OFFSET, VOLUME_ID_OFFSET + VOLUME_ID.length) !== VOLUME_ID) return undefined;
  const version = image.length === IMAGE_BYTES ? image.readUInt16LE(STAMP.version) : RESCUE_VERSION;
  if (version > RESCUE_VERSION) {
    throw new TrackzeroError(
      `The rescue disk ${path} has format version ${version}, too new for trackzero ${packageVersion()}. Upgrade to use it.`,
    );
  }
  const payload = extent(image, PAYLOAD_BLOCK, PAYLOAD_BYTES);
  const damage = describeDamage(image);
  const descriptor = damage ? undefined : decodeDescriptor(payload.subarray(PAYLOAD.program));
  if (!descriptor) {
    throw new TrackzeroError(
      `The rescue disk ${path} is damaged: ${damage ?? "its description of the drive is invalid"}.\n` +
        "Use another copy, or make a new one: trackzero rescue create DISK -o FILE",
    );
  }
  return {
    descriptor,
    keyData: partOf(payload, "keyData"),
    pim: payload.readUInt32LE(PAYLOAD.pim),
    originalTrack: partOf(payload, "originalTrack"),
  };
}
