// The standard header in sector 62, and its copy.

import { randomBytes } from "node:crypto";
import { findUnreadable, listSectors, readWhatIsLeft } from "../../convert/bad-sectors.js";
import type { JournalRecord } from "../../convert/journal.js";
import { looksRandom } from "../../convert/randomness.js";
import { boundaryOf } from "../../convert/recover.js";
import { xtsKeyBytes } from "../../crypto/ciphers/ciphers.js";
import { pbkdf2 } from "../../crypto/kdf/kdf.js";
import { copyOfSecret } from "../../crypto/secret-memory.js";
import { type BlockDevice, SECTOR_BYTES, writeSectors } from "../../disk/block-device.js";
import { WrongPasswordError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import {
  KEY_MATERIAL_BYTES,
  SALT_BYTES,
  sealHeader,
  unsealHeader,
  type VolumeHeader,
} from "../../volume/header/header.js";
import { type Credentials, passwordBytes } from "../../volume/unlock/credentials.js";
import { checkPim, MAX_SYSTEM_PIM } from "../../volume/unlock/kdf-table.js";
import type { Descriptor } from "../format/descriptor.js";
import { SYSTEM_FORMATS } from "../format/header-formats.js";
import { ITERATIONS_PER_PIM, KEY_DATA_SECTOR, NOTE_SECTOR } from "../format/layout.js";
import { readNote, writeNote } from "../format/notes.js";
import { rejectKeyfiles } from "./password-rules.js";

/** A drive's master keys, and what seals them under one password. */
export interface DriveKey {
  readonly keyMaterial: Uint8Array;
  readonly headerKey: Uint8Array;
  readonly salt: Uint8Array;
  readonly pim: number;
}

export interface SealedKeyData {
  readonly keyData: Buffer;
  readonly pim: number;
}

export interface OpenedKeyData {
  readonly key: DriveKey;
  readonly header: VolumeHeader;
}

export function wipeKey(key: DriveKey): void {
  key.keyMaterial.fill(0);
  key.headerKey.fill(0);
}

/** A key that outlives the wiping of this one. */
export function copyOfKey(key: DriveKey): DriveKey {
  return { ...key, keyMaterial: copyOfSecret(key.keyMaterial), headerKey: copyOfSecret(key.headerKey) };
}

export function iterationsOf(descriptor: Descriptor, pim: number): number {
  checkPim(pim, true);
  return pim === 0 ? descriptor.iterations : pim * ITERATIONS_PER_PIM;
}

async function deriveHeaderKey(
  descriptor: Descriptor,
  credentials: Credentials,
  salt: Uint8Array,
  pim: number,
  signal?: AbortSignal,
): Promise<Buffer> {
  const iterations = iterationsOf(descriptor, pim);
  const password = passwordBytes(credentials);
  try {
    return await pbkdf2(descriptor.prf, password, salt, iterations, xtsKeyBytes(descriptor.cipher), signal);
  } finally {
    password.fill(0);
  }
}

/** Seals `keyMaterial`, or fresh master keys, under a password and a fresh salt. */
export async function newDriveKey(
  descriptor: Descriptor,
  credentials: Credentials,
  keyMaterial: Uint8Array = randomBytes(KEY_MATERIAL_BYTES).fill(0, xtsKeyBytes(descriptor.cipher)),
): Promise<DriveKey> {
  const [salt, pim] = [randomBytes(SALT_BYTES), credentials.pim ?? 0];
  return { keyMaterial, salt, pim, headerKey: await deriveHeaderKey(descriptor, credentials, salt, pim) };
}

/** The header that describes the state in `record`. */
export function sealKeyData(descriptor: Descriptor, key: DriveKey, record: JournalRecord): Buffer {
  const header: VolumeHeader = {
    ...SYSTEM_FORMATS[descriptor.format].header,
    hiddenSizeBytes: 0,
    startBytes: record.scopeStart * SECTOR_BYTES,
    sizeBytes: (record.scopeEnd - record.scopeStart) * SECTOR_BYTES,
    encryptedBytes: (boundaryOf(record) - record.scopeStart) * SECTOR_BYTES,
    keyMaterial: key.keyMaterial,
  };
  return sealHeader(header, descriptor.cipher, key.headerKey, key.salt);
}

/** Opens one copy of the key data. A PIM among the credentials overrides the stored one. */
export async function openSealed(
  descriptor: Descriptor,
  sealed: SealedKeyData,
  credentials: Credentials,
  { signal }: Observer = {},
): Promise<OpenedKeyData | undefined> {
  rejectKeyfiles(credentials);
  const [salt, pim] = [Buffer.from(sealed.keyData.subarray(0, SALT_BYTES)), credentials.pim ?? sealed.pim];
  const headerKey = await deriveHeaderKey(descriptor, credentials, salt, pim, signal);
  const header = unsealHeader(sealed.keyData, descriptor.cipher, headerKey);
  if (header) return { header, key: { keyMaterial: header.keyMaterial, headerKey, salt, pim } };
  headerKey.fill(0);
  return undefined;
}

const placesOf = (descriptor: Descriptor) =>
  [
    { sector: KEY_DATA_SECTOR, note: "pim" },
    { sector: descriptor.keyCopySector, note: "pimCopy" },
  ] as const;

/** Both copies, sector 62 first. One that cannot be read comes back as zeros. */
export async function readKeyData(device: BlockDevice, descriptor: Descriptor): Promise<SealedKeyData[]> {
  const copies: SealedKeyData[] = [];
  for (const { sector, note } of placesOf(descriptor)) {
    const pim = await readNote(device, descriptor, note);
    copies.push({ keyData: await readWhatIsLeft(device, sector), pim: pim <= MAX_SYSTEM_PIM ? pim : 0 });
  }
  return copies;
}

const sameCopy = (a: SealedKeyData, b: SealedKeyData): boolean => a.pim === b.pim && a.keyData.equals(b.keyData);

/** Each copy of the key data that the password opens. */
export async function* openKeyData(
  device: BlockDevice,
  descriptor: Descriptor,
  credentials: Credentials,
  observer: Observer = {},
): AsyncGenerator<OpenedKeyData, void> {
  const copies = await readKeyData(device, descriptor);
  let found = false;
  for (const copy of copies.filter((one, index) => copies.findIndex((other) => sameCopy(one, other)) === index)) {
    const opened = await openSealed(descriptor, copy, credentials, observer);
    found ||= opened !== undefined;
    if (opened) yield opened;
  }
  if (found) return;
  const sectors = new Set([NOTE_SECTOR, KEY_DATA_SECTOR, descriptor.keyCopySector, descriptor.noteCopySector]);
  const bad = (await Promise.all([...sectors].map((sector) => findUnreadable(device, sector)))).flat();
  const ifBad =
    ` Sector ${listSectors(bad)} of it cannot be read.\n` +
    "Give --pim if the drive has one. Or copy the disk to a sound one, and run `trackzero system repair key-data` there.";
  throw new WrongPasswordError(`The password is wrong, or the drive's key data is damaged.${bad.length ? ifBad : ""}`);
}

/**
 * Replaces both copies, one after the other. A destroyed one goes first and one that `current` opens goes last, so that at every moment the
 * drive opens with the current password or the new one.
 */
export async function writeKeyData(
  device: BlockDevice,
  descriptor: Descriptor,
  sealed: SealedKeyData,
  current?: DriveKey,
): Promise<void> {
  const copies = await readKeyData(device, descriptor);
  function opensNow({ keyData, pim }: SealedKeyData): boolean {
    const header = current && unsealHeader(keyData, descriptor.cipher, current.headerKey);
    header?.keyMaterial.fill(0);
    return header !== undefined && pim === current?.pim && keyData.subarray(0, SALT_BYTES).equals(current.salt);
  }
  const places = placesOf(descriptor).map((place, index) => ({ ...place, copy: copies[index] as SealedKeyData }));
  const worth = ({ copy }: { copy: SealedKeyData }): number => (opensNow(copy) ? 2 : looksRandom(copy.keyData) ? 1 : 0);
  for (const { sector, note, copy } of places.toSorted((a, b) => worth(a) - worth(b))) {
    if (sameCopy(copy, sealed)) continue;
    await writeSectors(device, sector, sealed.keyData);
    await writeNote(device, descriptor, note, sealed.pim);
    await device.flush();
  }
}
