// The inventory: the partitions that a drive had when it last passed the check, and some witnesses. It lets the next
// check see what other programs have done since. A drive works without one, so a torn or lost one is no harm.
import { createCipheriv, createDecipheriv, createHmac, randomBytes } from "node:crypto";
import { readWhatIsLeft } from "../../convert/bad-sectors.js";
import { type BlockDevice, writeSectors } from "../../disk/block-device.js";
import type { Geometry } from "../format/descriptor.js";
import { INVENTORY_BYTES, INVENTORY_OFFSET } from "../format/layout.js";
import type { Witness } from "./witnesses.js";

export interface KnownPartition {
  readonly number: number;
  readonly startSector: number;
  readonly sectorCount: number;
  readonly container: boolean;
  /** Its first sectors were not random data, so they show whether it is still the one that we encrypted. */
  readonly readable: boolean;
}

export interface Inventory {
  /** Where the ciphertext ended. */
  readonly boundary: number;
  /** Undefined if there were too many to list. */
  readonly partitions: readonly KnownPartition[] | undefined;
  /** The two entries of the first extended boot record, the one that a tool without the key overwrites. */
  readonly firstEbrEntries: Buffer;
  readonly witnesses: readonly Witness[];
}

export const MAX_WITNESSES = 6;
export const EBR_ENTRIES_BYTES = 32;

/** With its version. */
const MAGIC = Buffer.from("TZINVEN1");
const KEY_LABEL = "trackzero inventory 1";
/** It is encrypted, because where logical partitions lie is plaintext from inside the key scope. */
const CIPHER = "aes-256-gcm";
const SEALED = { nonce: 8, tag: 20, body: 36 } as const;
const BODY_BYTES = INVENTORY_BYTES - SEALED.body;
const BODY = { boundary: 0, partitionCount: 6, witnessCount: 7, ebr: 8, witnesses: 40, partitions: 124 } as const;
/** Both kinds of entry start with a sector number. */
const ENTRY = { digest: 6, sectorCount: 6, number: 12, flags: 13 } as const;
const ENTRY_BYTES = 14;
const FLAG = { container: 1, readable: 2 } as const;
const SECTOR_NUMBER_BYTES = 6;
const MAX_PARTITIONS = Math.floor((BODY_BYTES - BODY.partitions) / ENTRY_BYTES);
const NOT_LISTED = 0xff;

function encode({ boundary, partitions, firstEbrEntries, witnesses }: Inventory): Buffer {
  const body = Buffer.alloc(BODY_BYTES);
  const fits = ({ number, startSector, sectorCount }: KnownPartition): boolean =>
    number < 256 && startSector + sectorCount < 256 ** SECTOR_NUMBER_BYTES;
  const listed = partitions && partitions.length <= MAX_PARTITIONS && partitions.every(fits) ? partitions : undefined;
  body.writeUIntLE(boundary, BODY.boundary, SECTOR_NUMBER_BYTES);
  body.writeUInt8(listed?.length ?? NOT_LISTED, BODY.partitionCount);
  body.writeUInt8(witnesses.length, BODY.witnessCount);
  body.set(firstEbrEntries, BODY.ebr);
  for (const [index, { sector, digest }] of witnesses.entries()) {
    const entry = body.subarray(BODY.witnesses + index * ENTRY_BYTES);
    entry.writeUIntLE(sector, 0, SECTOR_NUMBER_BYTES);
    entry.write(digest, ENTRY.digest, ENTRY_BYTES - ENTRY.digest, "hex");
  }
  for (const [index, { number, startSector, sectorCount, container, readable }] of listed?.entries() ?? []) {
    const entry = body.subarray(BODY.partitions + index * ENTRY_BYTES);
    entry.writeUIntLE(startSector, 0, SECTOR_NUMBER_BYTES);
    entry.writeUIntLE(sectorCount, ENTRY.sectorCount, SECTOR_NUMBER_BYTES);
    entry.writeUInt8(number, ENTRY.number);
    entry.writeUInt8((container ? FLAG.container : 0) | (readable ? FLAG.readable : 0), ENTRY.flags);
  }
  return body;
}

function decode(body: Buffer): Inventory {
  const entries = (offset: number, count: number): Buffer[] =>
    Array.from({ length: count }, (_, index) => body.subarray(offset + index * ENTRY_BYTES));
  const partitionCount = body.readUInt8(BODY.partitionCount);
  const witnessCount = Math.min(MAX_WITNESSES, body.readUInt8(BODY.witnessCount));
  const partitionOf = (entry: Buffer): KnownPartition => ({
    number: entry.readUInt8(ENTRY.number),
    startSector: entry.readUIntLE(0, SECTOR_NUMBER_BYTES),
    sectorCount: entry.readUIntLE(ENTRY.sectorCount, SECTOR_NUMBER_BYTES),
    container: (entry.readUInt8(ENTRY.flags) & FLAG.container) !== 0,
    readable: (entry.readUInt8(ENTRY.flags) & FLAG.readable) !== 0,
  });
  return {
    boundary: body.readUIntLE(BODY.boundary, SECTOR_NUMBER_BYTES),
    partitions: partitionCount > MAX_PARTITIONS ? undefined : entries(BODY.partitions, partitionCount).map(partitionOf),
    firstEbrEntries: body.subarray(BODY.ebr, BODY.ebr + EBR_ENTRIES_BYTES),
    witnesses: entries(BODY.witnesses, witnessCount).map((entry) => ({
      sector: entry.readUIntLE(0, SECTOR_NUMBER_BYTES),
      digest: entry.toString("hex", ENTRY.digest, ENTRY_BYTES),
    })),
  };
}

function withKey<T>(keyMaterial: Uint8Array, use: (key: Buffer) => T): T {
  const key = createHmac("sha256", keyMaterial).update(KEY_LABEL).digest();
  try {
    return use(key);
  } finally {
    key.fill(0);
  }
}

function unseal(sealed: Buffer, keyMaterial: Uint8Array): Buffer | undefined {
  if (!sealed.subarray(0, MAGIC.length).equals(MAGIC)) return undefined;
  const nonce = sealed.subarray(SEALED.nonce, SEALED.tag);
  const decipher = withKey(keyMaterial, (key) => createDecipheriv(CIPHER, key, nonce));
  decipher.setAuthTag(sealed.subarray(SEALED.tag, SEALED.body));
  try {
    return Buffer.concat([decipher.update(sealed.subarray(SEALED.body)), decipher.final()]);
  } catch {
    return undefined;
  }
}

function seal(body: Buffer, keyMaterial: Uint8Array): Buffer {
  const nonce = randomBytes(SEALED.tag - SEALED.nonce);
  const cipher = withKey(keyMaterial, (key) => createCipheriv(CIPHER, key, nonce));
  const encrypted = Buffer.concat([cipher.update(body), cipher.final()]);
  return Buffer.concat([MAGIC, nonce, cipher.getAuthTag(), encrypted]);
}

const placeIn = (sector: Buffer): Buffer => sector.subarray(INVENTORY_OFFSET, INVENTORY_OFFSET + INVENTORY_BYTES);

/** Undefined if the drive has none, or one that is damaged or of another version. */
export async function readInventory(
  device: BlockDevice,
  { noteCopySector }: Geometry,
  keyMaterial: Uint8Array,
): Promise<Inventory | undefined> {
  const body = unseal(placeIn(await readWhatIsLeft(device, noteCopySector)), keyMaterial);
  return body && decode(body);
}

/** Writes only if something has changed. The notes in the same sector stay. */
export async function writeInventory(
  device: BlockDevice,
  { noteCopySector }: Geometry,
  keyMaterial: Uint8Array,
  inventory: Inventory,
): Promise<void> {
  const sector = await readWhatIsLeft(device, noteCopySector);
  const body = encode(inventory);
  if (unseal(placeIn(sector), keyMaterial)?.equals(body)) return;
  placeIn(sector).set(seal(body, keyMaterial));
  await writeSectors(device, noteCopySector, sector);
  await device.flush();
}
