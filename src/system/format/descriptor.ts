// Encodes and decodes a drive's descriptor: its id, its cipher, and where our boot loader and records lie.
import { crc32 } from "../../crypto/crc32.js";
import { TrackzeroError } from "../../errors.js";
import {
  CIPHER_ID,
  DESCRIPTOR,
  DESCRIPTOR_BYTES,
  DESCRIPTOR_FLAG,
  DESCRIPTOR_MAGIC,
  DESCRIPTOR_VERSION,
  FORMAT_ID,
  LAYOUT,
  LOADER_SECTORS,
  PRF_ID,
  TRACK_SECTORS,
} from "./layout.js";
import { readPromptLine } from "./prompt-line.js";

export type LayoutName = keyof typeof LAYOUT;
export type SystemFormat = keyof typeof FORMAT_ID;
export type SystemCipher = keyof typeof CIPHER_ID;
export type SystemPrf = keyof typeof PRF_ID;

/** Where our structures lie on one drive, in sectors from its start. */
export interface Geometry {
  readonly layout: LayoutName;
  /** Two or three loader copies, in the order that the boot sector tries them. */
  readonly loaderSectors: readonly number[];
  readonly headSectors: readonly [number, number];
  readonly fingerprintSectors: readonly [number, number];
  readonly fingerprintAreaSectors: number;
  readonly savedTrackSector: number;
  readonly savedTrackSectors: number;
  readonly keyCopySector: number;
  readonly noteCopySector: number;
  readonly serviceStartSector: number;
  readonly serviceSectors: number;
}

/** All that is fixed about an encrypted drive. None of it is secret. */
export interface Descriptor extends Geometry {
  /** 32 hexadecimal digits. */
  readonly driveId: string;
  readonly format: SystemFormat;
  readonly cipher: SystemCipher;
  readonly prf: SystemPrf;
  /** PBKDF2 iterations for PIM 0. */
  readonly iterations: number;
  readonly serial: boolean;
  readonly linuxIntegration: boolean;
  /** The key scope is one partition, and not the whole drive. */
  readonly partitionScope?: boolean;
  /** 64 hexadecimal digits, by which a rescue disk can recognise a drive that has lost its journal. */
  readonly witnesses?: string;
  /** The admin's own line at the prompt. It alone can change, and is stored after the descriptor's own bytes. */
  readonly promptLine?: string;
}

const WORD_FIELDS = [
  "iterations",
  "fingerprintAreaSectors",
  "savedTrackSector",
  "keyCopySector",
  "noteCopySector",
  "serviceStartSector",
  "serviceSectors",
] as const;
const LIST_FIELDS = ["loaderSectors", "headSectors", "fingerprintSectors"] as const;
const MAX_SERVICE_SECTORS = 2048;
const WITNESSES_BYTES = 32;

export function encodeDescriptor(descriptor: Descriptor): Buffer {
  const bytes = Buffer.alloc(DESCRIPTOR_BYTES);
  bytes.write(DESCRIPTOR_MAGIC, DESCRIPTOR.magic, "latin1");
  bytes.writeUInt16LE(DESCRIPTOR_VERSION, DESCRIPTOR.version);
  bytes.write(descriptor.driveId, DESCRIPTOR.driveId, 16, "hex");
  bytes.write(descriptor.witnesses ?? "", DESCRIPTOR.witnesses, WITNESSES_BYTES, "hex");
  bytes[DESCRIPTOR.layout] = LAYOUT[descriptor.layout];
  bytes[DESCRIPTOR.flags] =
    (descriptor.serial ? DESCRIPTOR_FLAG.serial : 0) |
    (descriptor.linuxIntegration ? DESCRIPTOR_FLAG.linuxIntegration : 0) |
    (descriptor.partitionScope ? DESCRIPTOR_FLAG.partitionScope : 0);
  bytes[DESCRIPTOR.format] = FORMAT_ID[descriptor.format];
  bytes[DESCRIPTOR.cipher] = CIPHER_ID[descriptor.cipher];
  bytes[DESCRIPTOR.prf] = PRF_ID[descriptor.prf];
  bytes[DESCRIPTOR.savedTrackSectors] = descriptor.savedTrackSectors;
  for (const field of WORD_FIELDS) bytes.writeUInt32LE(descriptor[field], DESCRIPTOR[field]);
  for (const field of LIST_FIELDS) {
    for (const [index, sector] of descriptor[field].entries())
      bytes.writeUInt32LE(sector, DESCRIPTOR[field] + 4 * index);
  }
  bytes.writeUInt32LE(crc32(bytes.subarray(0, DESCRIPTOR.crc)), DESCRIPTOR.crc);
  return bytes;
}

/** The name that a table gives to a number read from a disk. */
export function nameForId<Name extends string>(table: Readonly<Record<Name, number>>, id: unknown): Name | undefined {
  return (Object.keys(table) as Name[]).find((name) => table[name] === id);
}

/** Whether every structure lies inside the service area or, for loaders, the first track. */
function isPlausible(geometry: Geometry): boolean {
  const { serviceStartSector, serviceSectors } = geometry;
  const inside = (sector: number, count = 1): boolean =>
    count > 0 && sector >= serviceStartSector && sector + count <= serviceStartSector + serviceSectors;
  return (
    serviceStartSector > 0 &&
    serviceSectors <= MAX_SERVICE_SECTORS &&
    geometry.savedTrackSectors === (geometry.layout === "gap" ? TRACK_SECTORS : 1) &&
    geometry.loaderSectors.length >= 2 &&
    geometry.loaderSectors.every((at) => inside(at, LOADER_SECTORS) || at + LOADER_SECTORS < TRACK_SECTORS) &&
    [...geometry.headSectors, geometry.keyCopySector, geometry.noteCopySector].every((at) => inside(at)) &&
    geometry.fingerprintSectors.every((at) => inside(at, geometry.fingerprintAreaSectors)) &&
    inside(geometry.savedTrackSector, geometry.savedTrackSectors)
  );
}

/** Reads a descriptor, or returns undefined if these bytes are none or a damaged one. */
export function decodeDescriptor(bytes: Buffer): Descriptor | undefined {
  if (bytes.length < DESCRIPTOR_BYTES || bytes.toString("latin1", 0, 4) !== DESCRIPTOR_MAGIC) return undefined;
  if (bytes.readUInt32LE(DESCRIPTOR.crc) !== crc32(bytes.subarray(0, DESCRIPTOR.crc))) return undefined;
  const version = bytes.readUInt16LE(DESCRIPTOR.version);
  if (version > DESCRIPTOR_VERSION) {
    throw new TrackzeroError(`This drive has format version ${version}, from a newer trackzero. Upgrade to open it.`);
  }
  const word = (field: keyof typeof DESCRIPTOR, index = 0): number => bytes.readUInt32LE(DESCRIPTOR[field] + 4 * index);
  const layout = nameForId(LAYOUT, bytes[DESCRIPTOR.layout]);
  const format = nameForId(FORMAT_ID, bytes[DESCRIPTOR.format]);
  const cipher = nameForId(CIPHER_ID, bytes[DESCRIPTOR.cipher]);
  const prf = nameForId(PRF_ID, bytes[DESCRIPTOR.prf]);
  if (!layout || !format || !cipher || !prf || word("iterations") === 0) return undefined;
  const flags = bytes.readUInt8(DESCRIPTOR.flags);
  const witnesses = bytes.toString("hex", DESCRIPTOR.witnesses, DESCRIPTOR.witnesses + WITNESSES_BYTES);
  const promptLine = readPromptLine(bytes);
  const descriptor: Descriptor = {
    ...(Object.fromEntries(WORD_FIELDS.map((field) => [field, word(field)])) as Pick<
      Descriptor,
      (typeof WORD_FIELDS)[number]
    >),
    layout,
    format,
    cipher,
    prf,
    driveId: bytes.toString("hex", DESCRIPTOR.driveId, DESCRIPTOR.driveId + 16),
    serial: (flags & DESCRIPTOR_FLAG.serial) !== 0,
    linuxIntegration: (flags & DESCRIPTOR_FLAG.linuxIntegration) !== 0,
    ...(flags & DESCRIPTOR_FLAG.partitionScope ? { partitionScope: true } : {}),
    ...(/[^0]/.test(witnesses) ? { witnesses } : {}),
    ...(promptLine ? { promptLine } : {}),
    savedTrackSectors: bytes.readUInt8(DESCRIPTOR.savedTrackSectors),
    loaderSectors: [0, 1, 2].map((index) => word("loaderSectors", index)).filter((sector) => sector !== 0),
    headSectors: [word("headSectors"), word("headSectors", 1)],
    fingerprintSectors: [word("fingerprintSectors"), word("fingerprintSectors", 1)],
  };
  return isPlausible(descriptor) ? descriptor : undefined;
}
