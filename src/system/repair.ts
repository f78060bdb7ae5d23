// The rescue disk's repairs, from a host. Each keeps today's partition table, and checks all before it writes.
import type { RescueContents } from "../../rescue/iso.js";
import { createJournal, type JournalRecord, peekJournal } from "../convert/journal.js";
import { createXts } from "../crypto/xts.js";
import { type BlockDevice, readSectors, SECTOR_BYTES, using, writeSectors } from "../disk/block-device.js";
import { mbrEntries } from "../disk/partitions.js";
import { RefusedError, WrongPasswordError } from "../errors.js";
import type { Observer } from "../progress.js";
import type { Credentials } from "../volume/credentials.js";
import { completeTrack } from "./conversion.js";
import type { Descriptor } from "./descriptor.js";
import {
  driveWithKey,
  findDescriptor,
  reopenDrive,
  requireDescriptor,
  storeKeyData,
  tableIfSound,
  unauthenticJournal,
  unlockDrive,
} from "./drive.js";
import { gatherEvidence, otherDriveRefusal, refuseWrongBoundary } from "./evidence.js";
import { namesForeignLoader, recordOfHeader } from "./foreign/marks.js";
import { refuseSuspendedSwap } from "./guards.js";
import { removeLoader } from "./install.js";
import { copyOfKey, type OpenedKeyData, openKeyData, openSealed, type SealedKeyData, wipeKey } from "./key-data.js";
import { BOOT_CODE_BYTES } from "./layout.js";
import { contentsOf } from "./signatures.js";
import { fillKeyDataSector, writeBootCodeCopy, writeLoader } from "./track.js";

/** Key data to restore. From a TrueCrypt or VeraCrypt rescue disk, it comes without the rest. */
export type KeySource = SealedKeyData & Partial<RescueContents>;

/** Whether the drive carries this drive id. Throws if it carries another. */
async function bearsId(device: BlockDevice, descriptor: Descriptor): Promise<boolean> {
  const serviceEnd = descriptor.serviceStartSector + descriptor.serviceSectors;
  const found = await findDescriptor(device);
  if (serviceEnd * SECTOR_BYTES >= device.sizeBytes || (found && found.driveId !== descriptor.driveId)) {
    throw otherDriveRefusal();
  }
  return found !== undefined || (await peekJournal(device, descriptor)) !== undefined;
}

/** For a drive that has lost every trace of its id: the same disk id and table, and no file system in the clear. */
async function resembles(device: BlockDevice, { originalTrack }: RescueContents): Promise<boolean> {
  const sectorZero = await readSectors(device, 0);
  const sameTable = sectorZero.subarray(BOOT_CODE_BYTES).equals(originalTrack.subarray(BOOT_CODE_BYTES, SECTOR_BYTES));
  if (!sameTable || namesForeignLoader(sectorZero)) return false;
  // A drive that was decrypted has its original boot code back.
  if (sectorZero.equals(originalTrack.subarray(0, SECTOR_BYTES))) return false;
  const partitions = (await tableIfSound(device))?.partitions ?? [];
  const contents = await Promise.all(partitions.map((partition) => contentsOf(device, partition)));
  return contents.some((found) => found === undefined);
}

async function refuseIfAreaIsTaken(
  device: BlockDevice,
  { serviceStartSector, serviceSectors }: Descriptor,
): Promise<void> {
  const partitions = (await tableIfSound(device))?.partitions ?? [];
  const intruder = partitions.find(({ startSector }) => startSector < serviceStartSector + serviceSectors);
  if (!intruder) return;
  throw new RefusedError(
    `Partition ${intruder.number} now covers the place of the drive's service area.`,
    "Put the partition table back as it was, then try again.",
  );
}

/** The drive's saved track is newer than the rescue disk's, so it stays unless it is destroyed. */
async function restoreSavedTrack(device: BlockDevice, { descriptor, originalTrack }: RescueContents): Promise<void> {
  if (mbrEntries(await readSectors(device, descriptor.savedTrackSector))) return;
  const track = originalTrack.subarray(0, descriptor.savedTrackSectors * SECTOR_BYTES);
  // Its first sector is what marks it as sound, so that goes last.
  await writeSectors(device, descriptor.savedTrackSector + 1, track.subarray(SECTOR_BYTES));
  await writeBootCodeCopy(device, descriptor);
  await device.flush();
  await writeSectors(device, descriptor.savedTrackSector, track.subarray(0, SECTOR_BYTES));
  await device.flush();
}

export async function restoreLoader(device: BlockDevice, rescue: RescueContents): Promise<void> {
  if (!(await bearsId(device, rescue.descriptor)) && !(await resembles(device, rescue))) {
    if (await tableIfSound(device)) throw otherDriveRefusal();
    throw new RefusedError(
      "Nothing is left on the drive that shows, without the key, that the rescue disk belongs to it.",
      "Use `trackzero system repair key-data`, which proves that with the key and restores the loader too.",
    );
  }
  await refuseIfAreaIsTaken(device, rescue.descriptor);
  await restoreSavedTrack(device, rescue);
  await writeLoader(device, rescue.descriptor, true);
  await fillKeyDataSector(device, rescue.descriptor);
}

/** The record that a header amounts to, if the drive's sectors bear it out. Unless `known`, they must prove the key. */
async function vouchFor(
  device: BlockDevice,
  descriptor: Descriptor,
  { key, header }: OpenedKeyData,
  source: string,
  known: boolean,
): Promise<JournalRecord> {
  const record = recordOfHeader(header);
  if (record.scopeEnd * SECTOR_BYTES > device.sizeBytes && !known) throw otherDriveRefusal();
  const cipher = createXts(descriptor.cipher, key.keyMaterial);
  const evidence = await gatherEvidence(device, cipher, record, true).finally(cipher.wipe);
  if (!known && !evidence.keyFits) throw otherDriveRefusal();
  refuseWrongBoundary(evidence, source);
  return record;
}

/** Makes the rescue disk's password the drive's only one. The boundary comes from the drive's journal, not the disk. */
export async function restoreKeyData(
  device: BlockDevice,
  source: KeySource,
  credentials: Credentials,
  observer: Observer = {},
): Promise<void> {
  const descriptor = source.descriptor ?? (await requireDescriptor(device));
  const rescue = source.originalTrack && { ...source, descriptor, originalTrack: source.originalTrack };
  const opened = await openSealed(descriptor, source, credentials, observer);
  if (!opened) throw new WrongPasswordError("The password does not open the rescue disk's key data.");
  try {
    const hasId = await bearsId(device, descriptor);
    await refuseIfAreaIsTaken(device, descriptor);
    const authentic = await driveWithKey(device, descriptor, copyOfKey(opened.key));
    await authentic?.close();
    if (!authentic && (await peekJournal(device, descriptor)))
      throw rescue ? unauthenticJournal() : otherDriveRefusal();
    if (!authentic) {
      const known = rescue !== undefined && (hasId || (await resembles(device, rescue)));
      const record = await vouchFor(device, descriptor, opened, "The rescue disk", known);
      observer.onWarning?.(
        "The drive's journal was destroyed. Its sectors show it wholly encrypted, so a new one says that.",
      );
      await createJournal(device, descriptor, opened.key.keyMaterial, record);
    }
    if (rescue) await restoreSavedTrack(device, rescue);
    await using(reopenDrive(device, descriptor, opened.key), async (drive) => {
      await completeTrack(drive);
      await storeKeyData(drive);
    });
  } finally {
    wipeKey(opened.key);
  }
}

/** Starts a new journal at the boundary in the drive's own header, which is right if the last stop was clean. */
export async function rebuildJournal(
  device: BlockDevice,
  credentials: Credentials,
  observer: Observer = {},
): Promise<void> {
  const descriptor = await requireDescriptor(device);
  for await (const opened of openKeyData(device, descriptor, credentials, observer)) {
    try {
      const sound = await driveWithKey(device, descriptor, copyOfKey(opened.key));
      await sound?.close();
      if (sound) return observer.onWarning?.("The journal is sound, and stays as it is.");
      const record = await vouchFor(device, descriptor, opened, "The drive's header", true);
      await createJournal(device, descriptor, opened.key.keyMaterial, record);
      return;
    } finally {
      wipeKey(opened.key);
    }
  }
}

export function stillEncrypted(sectors: number): RefusedError {
  return new RefusedError(
    `${sectors * SECTOR_BYTES} bytes of the drive are still encrypted, and the original loader would replace their key data.`,
    "Decrypt the drive first: trackzero system decrypt DISK",
  );
}

/** With credentials, the journal's word that nothing is encrypted is authenticated. */
export async function restoreOriginalLoader(
  device: BlockDevice,
  rescue: RescueContents,
  credentials?: Credentials,
  observer: Observer = {},
): Promise<void> {
  const { descriptor } = rescue;
  if (!(await bearsId(device, descriptor))) throw otherDriveRefusal();
  const record = await peekJournal(device, descriptor);
  if (!record) throw unauthenticJournal();
  const encryptedSectors = record.zoneStart + record.zoneSectors - record.scopeStart;
  if (encryptedSectors > 0) throw stillEncrypted(encryptedSectors);
  if (credentials) {
    const opened = await openSealed(descriptor, rescue, credentials, observer);
    const drive = opened
      ? reopenDrive(device, descriptor, opened.key)
      : unlockDrive(device, descriptor, credentials, observer);
    const proven = await using(drive, async ({ journal }) => journal.record).finally(
      () => opened && wipeKey(opened.key),
    );
    if (proven.zoneStart + proven.zoneSectors > proven.scopeStart) throw unauthenticJournal();
  }
  await refuseIfAreaIsTaken(device, descriptor);
  await refuseSuspendedSwap(device);
  await restoreSavedTrack(device, rescue);
  await removeLoader(device, descriptor);
}
