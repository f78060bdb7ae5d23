// Encodes, decodes, encrypts and decrypts the 512-byte header of the TrueCrypt and VeraCrypt formats.
import type { CipherName } from "../../crypto/ciphers/ciphers.js";
import { crc32 } from "../../crypto/crc32.js";
import { createXts, type SectorCipher } from "../../crypto/modes/xts.js";
import { TrackzeroError } from "../../errors.js";
import { HEADER_BYTES, KEY_MATERIAL_BYTES, SALT_BYTES, type VolumeHeader } from "./fields.js";

export * from "./fields.js";

const MAGIC_OFFSET = 64;
const KEY_CRC_OFFSET = 72;
const FIELD_CRC_OFFSET = 252;
const KEY_OFFSET = 256;
const FIRST_VERSION_WITH_FIELD_CRC = 4;

/** The offset and width of each number, all big-endian. */
const FIELDS = {
  headerVersion: [68, 2],
  minProgramVersion: [70, 2],
  hiddenSizeBytes: [92, 8],
  sizeBytes: [100, 8],
  startBytes: [108, 8],
  encryptedBytes: [116, 8],
  flags: [124, 4],
  sectorBytes: [128, 4],
} as const;
type FieldName = keyof typeof FIELDS;
const FIELD_NAMES = Object.keys(FIELDS) as FieldName[];

/** A value beyond 2^53 comes out rounded. Whoever uses a field as an offset checks its range first. */
function readField(plain: Buffer, name: FieldName): number {
  const [offset, width] = FIELDS[name];
  return width === 8 ? Number(plain.readBigUInt64BE(offset)) : plain.readUIntBE(offset, width);
}

function writeField(plain: Buffer, name: FieldName, value: number): void {
  const [offset, width] = FIELDS[name];
  if (!Number.isSafeInteger(value) || value < 0 || value >= 256 ** width) {
    throw new TrackzeroError(`A header's ${name} cannot hold ${value}.`);
  }
  if (width === 8) plain.writeBigUInt64BE(BigInt(value), offset);
  else plain.writeUIntBE(value, offset, width);
}

function checkLength(what: string, bytes: Uint8Array, lengthBytes: number): void {
  if (bytes.length !== lengthBytes) throw new TrackzeroError(`${what} is ${lengthBytes} bytes, not ${bytes.length}.`);
}

/** The header's 512 bytes in the clear, checksums included. The salt's place is left zero. */
export function encodeHeader(header: VolumeHeader): Buffer {
  checkLength("Key material", header.keyMaterial, KEY_MATERIAL_BYTES);
  const plain = Buffer.alloc(HEADER_BYTES);
  if (header.asRead) plain.set(header.asRead);
  plain.write(header.magic, MAGIC_OFFSET, "latin1");
  for (const name of FIELD_NAMES) if (header[name] !== readField(plain, name)) writeField(plain, name, header[name]);
  plain.set(header.keyMaterial, KEY_OFFSET);
  plain.writeUInt32BE(crc32(plain.subarray(KEY_OFFSET)), KEY_CRC_OFFSET);
  if (header.headerVersion >= FIRST_VERSION_WITH_FIELD_CRC) {
    plain.writeUInt32BE(crc32(plain.subarray(MAGIC_OFFSET, FIELD_CRC_OFFSET)), FIELD_CRC_OFFSET);
  }
  return plain;
}

/** Reads 512 decrypted bytes. Without the magic and the checksums they are no header. */
export function decodeHeader(plain: Buffer): VolumeHeader | undefined {
  if (plain.length !== HEADER_BYTES) return undefined;
  const magic = plain.toString("latin1", MAGIC_OFFSET, MAGIC_OFFSET + 4);
  if (magic !== "TRUE" && magic !== "VERA") return undefined;
  if (plain.readUInt32BE(KEY_CRC_OFFSET) !== crc32(plain.subarray(KEY_OFFSET))) return undefined;
  const fields = Object.fromEntries(FIELD_NAMES.map((name) => [name, readField(plain, name)]));
  const numbers = fields as Record<FieldName, number>;
  const fieldsIntact = plain.readUInt32BE(FIELD_CRC_OFFSET) === crc32(plain.subarray(MAGIC_OFFSET, FIELD_CRC_OFFSET));
  if (numbers.headerVersion >= FIRST_VERSION_WITH_FIELD_CRC && !fieldsIntact) return undefined;
  // Buffer.alloc keeps the keys out of Node's shared pool.
  const keyMaterial = Buffer.alloc(KEY_MATERIAL_BYTES, plain.subarray(KEY_OFFSET));
  const asRead = Buffer.alloc(KEY_OFFSET, plain.subarray(0, KEY_OFFSET)).fill(0, 0, SALT_BYTES);
  return { magic, ...numbers, keyMaterial, asRead };
}

/** Encrypts a header with a cipher that is keyed already, and wipes that cipher. */
export function sealWith(header: VolumeHeader, cipher: SectorCipher, salt: Uint8Array): Buffer {
  try {
    checkLength("A salt", salt, SALT_BYTES);
    const sector = encodeHeader(header);
    sector.set(salt);
    cipher.encrypt(sector.subarray(SALT_BYTES), 0);
    return sector;
  } finally {
    cipher.wipe();
  }
}

/** Decrypts a header with a cipher that is keyed already, and wipes that cipher. */
export function unsealWith(sector: Uint8Array, cipher: SectorCipher): VolumeHeader | undefined {
  const plain = Buffer.alloc(HEADER_BYTES);
  try {
    if (sector.length !== HEADER_BYTES) return undefined;
    plain.set(sector);
    cipher.decrypt(plain.subarray(SALT_BYTES), 0);
    return decodeHeader(plain);
  } finally {
    plain.fill(0);
    cipher.wipe();
  }
}

/** The header as it is stored, in XTS mode. `headerKey` must have been derived with `salt`. */
export function sealHeader(header: VolumeHeader, cipher: CipherName, headerKey: Uint8Array, salt: Uint8Array): Buffer {
  return sealWith(header, createXts(cipher, headerKey), salt);
}

export function unsealHeader(sector: Uint8Array, cipher: CipherName, headerKey: Uint8Array): VolumeHeader | undefined {
  return unsealWith(sector, createXts(cipher, headerKey));
}
