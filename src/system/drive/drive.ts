// Recognising and unlocking a drive that trackzero has set up.

import { readWhatIsLeft } from "../../convert/bad-sectors.js";
import type { Convertible } from "../../convert/recover.js";
import { createXts } from "../../crypto/modes/xts.js";
import { lockSecret } from "../../crypto/secret-memory.js";
import { type BlockDevice, SECTOR_BYTES } from "../../disk/block-device.js";
import { openDisk } from "../../disk/image/image.js";
import type { PartitionTable } from "../../disk/partition-table.js";
import { firstPartitionSector } from "../../disk/partitions.js";
import { RefusedError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { isBootCodeIntact } from "../firmware/bios/loader-image.js";
import { type Descriptor, decodeDescriptor, type Geometry } from "../format/descriptor.js";
import { planGeometry, TRACK_LOADER_SECTORS } from "../format/geometry.js";
import { BOOT } from "../format/layout.js";
import { readNote } from "../format/notes.js";
import { tableIfSound } from "../format/plain-table.js";
import { copyOfKey, type DriveKey, openKeyData, sealKeyData, wipeKey, writeKeyData } from "../keys/key-data.js";
import { openDriveJournal } from "./short-clone.js";

export interface UnlockedDrive extends Convertible {
  readonly descriptor: Descriptor;
  readonly key: DriveKey;
  /** Wipes the keys. The device stays open. */
  close(): Promise<void>;
}

const USUAL_GAP_END_SECTOR = 2048;

export function geometryFor(table: PartitionTable): Geometry | undefined {
  return table.partitions.length > 0 ? planGeometry(table.scheme, firstPartitionSector(table)) : undefined;
}

/** Whether filling or wiping this service area was interrupted while the disk booted without it. */
export async function holdsScrap(device: BlockDevice, geometry: Geometry): Promise<boolean> {
  if ((geometry.serviceStartSector + geometry.serviceSectors) * SECTOR_BYTES > device.sizeBytes) return false;
  return (await readNote(device, geometry, "scrap")) === 1 && !isBootCodeIntact(await readWhatIsLeft(device, 0));
}

/** The drive's descriptor, from whichever loader copy still has one. Undefined for a drive that is not ours. */
export async function findDescriptor(device: BlockDevice): Promise<Descriptor | undefined> {
  if (device.sizeBytes < SECTOR_BYTES) return undefined;
  const sectorZero = await readWhatIsLeft(device, 0);
  const named = [0, 1, 2].map((index) => sectorZero.readUInt32LE(BOOT.loaderSectors + 4 * index));
  const table = await tableIfSound(device);
  // The table may have changed since, and the usual GPT layout has all the places that the usual MBR one has.
  const geometries = [table && geometryFor(table), planGeometry("gpt", USUAL_GAP_END_SECTOR)];
  const candidates = [
    ...(isBootCodeIntact(sectorZero) ? named : []),
    ...TRACK_LOADER_SECTORS,
    ...geometries.flatMap((geometry) => geometry?.loaderSectors ?? []),
  ];
  for (const sector of new Set(candidates)) {
    if ((sector + 1) * SECTOR_BYTES > device.sizeBytes) continue;
    const bytes = await readWhatIsLeft(device, sector);
    const descriptor = decodeDescriptor(bytes);
    if (descriptor?.loaderSectors.includes(sector))
      return (await holdsScrap(device, descriptor)) ? undefined : descriptor;
  }
  return undefined;
}

/** For a drive with no descriptor: our boot code shows that it is encrypted all the same. */
export async function refuseIfOursButLost(device: BlockDevice): Promise<void> {
  if (device.sizeBytes < SECTOR_BYTES || !isBootCodeIntact(await readWhatIsLeft(device, 0))) return;
  throw new RefusedError(
    "The disk is already encrypted by trackzero, but every copy of its loader is destroyed, or was left out of a clone that was made partition by partition.",
    "Restore it from the rescue disk: trackzero system repair key-data DISK --rescue-iso FILE\n" +
      "If nothing encrypted is left on it: trackzero system forget DISK",
    "loader-destroyed",
  );
}

/** The descriptor of a drive that must be ours. */
export async function requireDescriptor(device: BlockDevice): Promise<Descriptor> {
  const descriptor = await findDescriptor(device);
  if (descriptor) return descriptor;
  await refuseIfOursButLost(device);
  throw new RefusedError(
    "The disk was not encrypted by trackzero, or its loader and service area are destroyed.",
    "Check with `trackzero system status`. A destroyed drive needs `trackzero system repair key-data`.",
  );
}

/** The drive under a key that is known already. Undefined if the key authenticates no record of the journal. */
export async function driveWithKey(
  device: BlockDevice,
  descriptor: Descriptor,
  key: DriveKey,
): Promise<UnlockedDrive | undefined> {
  const cipher = createXts(descriptor.cipher, key.keyMaterial);
  const journal = await openDriveJournal(device, descriptor, key.keyMaterial, cipher).catch((error: unknown) => {
    cipher.wipe();
    throw error;
  });
  if (!journal) return void cipher.wipe();
  const wipes = [cipher.wipe, lockSecret(key.keyMaterial), lockSecret(key.headerKey)];
  async function close(): Promise<void> {
    for (const wipe of wipes) wipe();
  }
  return { device, descriptor, key, cipher, journal, close };
}

export function unauthenticJournal(): RefusedError {
  return new RefusedError(
    "The drive's journal has no record that its key authenticates: it is damaged, forged or from another drive, " +
      "so it is not known how much is encrypted.",
    "Copy the disk first, then rebuild the journal: trackzero system repair journal DISK\n" +
      "If nothing encrypted is left on it: trackzero system forget DISK",
    "journal-lost",
  );
}

export function otherDriveRefusal(): RefusedError {
  return new RefusedError(
    "The rescue disk belongs to another drive, or to an earlier encryption of this one.",
    "Use this drive's own rescue disk. `trackzero system status` shows its drive id, and the disk's README.TXT too.",
    "other-drive",
  );
}

/** Opens a drive again, with a copy of a key that has opened it. */
export async function reopenDrive(device: BlockDevice, descriptor: Descriptor, key: DriveKey): Promise<UnlockedDrive> {
  const copy = copyOfKey(key);
  const drive = await driveWithKey(device, descriptor, copy);
  if (drive) return drive;
  wipeKey(copy);
  throw unauthenticJournal();
}

/** Writes nothing. */
export async function unlockDrive(
  device: BlockDevice,
  descriptor: Descriptor,
  credentials: Credentials,
  observer: Observer = {},
): Promise<UnlockedDrive> {
  for await (const { key } of openKeyData(device, descriptor, credentials, observer)) {
    const drive = await driveWithKey(device, descriptor, key);
    if (drive) return drive;
    wipeKey(key);
  }
  throw unauthenticJournal();
}

/** Brings both copies of the key data in line with the journal, under `key`'s password. */
export function storeKeyData(drive: UnlockedDrive, key: DriveKey = drive.key): Promise<void> {
  const keyData = sealKeyData(drive.descriptor, key, drive.journal.record);
  return writeKeyData(drive.device, drive.descriptor, { keyData, pim: key.pim }, drive.key);
}

/** Reads only, so it works on the disk of a running system and during a conversion. */
export function withUnlockedDisk<T>(
  path: string,
  credentials: Credentials,
  observer: Observer,
  work: (drive: UnlockedDrive) => Promise<T>,
): Promise<T> {
  return using(openDisk(path, { direct: true }), async (device) =>
    using(unlockDrive(device, await requireDescriptor(device), credentials, observer), work),
  );
}

/** Throws if the drive is ours and the password does not open it. Reads only. */
export function tryDrivePassword(path: string, credentials: Credentials, observer: Observer): Promise<void> {
  return using(openDisk(path, { direct: true }), async (device) => {
    const descriptor = await findDescriptor(device);
    if (!descriptor) return;
    for await (const { key } of openKeyData(device, descriptor, credentials, observer)) wipeKey(key);
  });
}
