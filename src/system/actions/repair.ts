// The rescue disk's repairs, from a host. Each keeps today's partition table, and checks all before it writes.

import { findUnreadable, readWhatIsLeft } from "../../convert/bad-sectors.js";
import { peekJournal } from "../../convert/journal.js";
import { type BlockDevice, SECTOR_BYTES, writeSectors } from "../../disk/block-device.js";
import { mbrEntries } from "../../disk/partitions.js";
import { RefusedError, WrongPasswordError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import {
  driveWithKey,
  findDescriptor,
  holdsScrap,
  otherDriveRefusal,
  reopenDrive,
  requireDescriptor,
  storeKeyData,
  unauthenticJournal,
  unlockDrive,
} from "../drive/drive.js";
import { namesForeignLoader } from "../drive/foreign-marks.js";
import { writeBootCodeCopy } from "../firmware/bios/first-track.js";
import { firmwareOf } from "../firmware/firmware.js";
import type { Descriptor } from "../format/descriptor.js";
import { BOOT_CODE_BYTES } from "../format/layout.js";
import { contentsOf } from "../format/partition-contents.js";
import { tableIfSound } from "../format/plain-table.js";
import { wipeServiceArea } from "../format/service-area.js";
import { copyOfKey, openSealed, type SealedKeyData, wipeKey } from "../keys/key-data.js";
import {
  claimedRecord,
  requireAgreement,
  requireAgreementWithoutKey,
  requirePlaintextWithoutKey,
} from "../preflight/agreement.js";
import { refuseSuspendedSwap } from "../preflight/hibernation.js";
import type { RescueContents } from "../rescue/iso.js";
import { completeTrack } from "./conversion.js";
import { type JournalRepairOptions, startJournal } from "./repair-journal.js";

/** Key data to restore. From a TrueCrypt or VeraCrypt rescue disk, it comes without the rest. */
export type KeySource = SealedKeyData & Partial<RescueContents>;

/** A loader without a journal proves nothing: a repair with a clone's rescue disk may have put it there. */
async function hasOthersJournal(device: BlockDevice, { driveId }: Descriptor): Promise<boolean> {
  const found = await findDescriptor(device);
  return found !== undefined && found.driveId !== driveId && (await peekJournal(device, found)) !== undefined;
}

/** Whether the drive has this descriptor's journal. Throws if it has another's. */
async function hasJournalOf(device: BlockDevice, descriptor: Descriptor): Promise<boolean> {
  if ((descriptor.serviceStartSector + descriptor.serviceSectors) * SECTOR_BYTES >= device.sizeBytes) {
    throw otherDriveRefusal();
  }
  if (await hasOthersJournal(device, descriptor)) throw otherDriveRefusal();
  return (await peekJournal(device, descriptor)) !== undefined && !(await holdsScrap(device, descriptor));
}

/** Whether a disk that has none of our records may be one that has lost them, going by what it holds. */
async function mayBeEncrypted(device: BlockDevice, { originalTrack }: RescueContents): Promise<boolean> {
  const sectorZero = await readWhatIsLeft(device, 0);
  // A drive that was decrypted has its original boot code back.
  if (namesForeignLoader(sectorZero) || sectorZero.equals(originalTrack.subarray(0, SECTOR_BYTES))) return false;
  const partitions = (await tableIfSound(device))?.partitions ?? [];
  const contents = await Promise.all(partitions.map((partition) => contentsOf(device, partition)));
  return contents.some((found) => found === undefined);
}

async function hasTableOf(device: BlockDevice, { originalTrack }: RescueContents): Promise<boolean> {
  const sectorZero = await readWhatIsLeft(device, 0);
  return sectorZero.subarray(BOOT_CODE_BYTES).equals(originalTrack.subarray(BOOT_CODE_BYTES, SECTOR_BYTES));
}

/** Throws unless the drive shows, without the key, that the rescue disk is its own. */
async function requireOwnRescueDisk(device: BlockDevice, rescue: RescueContents): Promise<void> {
  if (await hasJournalOf(device, rescue.descriptor)) return;
  const found = await findDescriptor(device);
  if (found?.driveId === rescue.descriptor.driveId) return;
  const isCandidate = !found && (await mayBeEncrypted(device, rescue));
  if (isCandidate && (await hasTableOf(device, rescue))) return;
  // Another table is no proof of another drive: this one may have been enlarged since.
  if (!isCandidate && (await tableIfSound(device))) throw otherDriveRefusal();
  throw new RefusedError(
    "Nothing is left on the drive that shows, without the key, that the rescue disk belongs to it.",
    "Use `trackzero system repair key-data`, which proves that with the key and restores the loader too.",
  );
}

/** The drive's saved track is newer than the rescue disk's, so it stays but for what is destroyed or unreadable. */
async function restoreSavedTrack(device: BlockDevice, { descriptor, originalTrack }: RescueContents): Promise<void> {
  const { savedTrackSector, savedTrackSectors } = descriptor;
  const track = originalTrack.subarray(0, savedTrackSectors * SECTOR_BYTES);
  for (const sector of await findUnreadable(device, savedTrackSector, savedTrackSectors)) {
    const at = (sector - savedTrackSector) * SECTOR_BYTES;
    await writeSectors(device, sector, track.subarray(at, at + SECTOR_BYTES));
    await device.flush();
  }
  if (mbrEntries(await readWhatIsLeft(device, savedTrackSector))) return;
  // Its first sector is what marks it as sound, so that goes last.
  await writeSectors(device, descriptor.savedTrackSector + 1, track.subarray(SECTOR_BYTES));
  await writeBootCodeCopy(device, descriptor);
  await device.flush();
  await writeSectors(device, descriptor.savedTrackSector, track.subarray(0, SECTOR_BYTES));
  await device.flush();
}

export async function restoreLoader(
  device: BlockDevice,
  rescue: RescueContents,
  observer: Observer = {},
): Promise<void> {
  await requireOwnRescueDisk(device, rescue);
  await requireAgreementWithoutKey(device, rescue.descriptor, "repair", { ...observer, skipBadSectors: true });
  await restoreSavedTrack(device, rescue);
  await firmwareOf(rescue.descriptor).repair(device, rescue.descriptor, { refresh: true });
}

/** Makes the rescue disk's password the drive's only one. The boundary comes from the drive's journal, not the disk. */
export async function restoreKeyData(
  device: BlockDevice,
  source: KeySource,
  credentials: Credentials,
  observer: JournalRepairOptions = {},
): Promise<void> {
  const descriptor = source.descriptor ?? (await requireDescriptor(device));
  const rescue = source.originalTrack && { ...source, descriptor, originalTrack: source.originalTrack };
  const opened = await openSealed(descriptor, source, credentials, observer);
  if (!opened)
    throw new WrongPasswordError("The password does not open the rescue disk's key data. Nothing was written.");
  try {
    const isOverOthers = await hasOthersJournal(device, descriptor);
    if (isOverOthers || !(await hasJournalOf(device, descriptor))) {
      await startJournal(device, descriptor, opened, observer, isOverOthers);
      observer.onWarning?.("The drive's journal was lost. A new one was started, where its sectors bear that out.");
    }
    const unlocked = await driveWithKey(device, descriptor, copyOfKey(opened.key));
    if (!unlocked) throw rescue ? unauthenticJournal() : otherDriveRefusal();
    await using(unlocked, async (drive) => {
      await requireAgreement(drive, "repair", { ...observer, skipBadSectors: true });
      if (rescue) await restoreSavedTrack(device, rescue);
      await completeTrack(drive);
      await storeKeyData(drive);
    });
  } finally {
    wipeKey(opened.key);
  }
}

export function stillEncrypted(sectors: number): RefusedError {
  return new RefusedError(
    `${sectors * SECTOR_BYTES} bytes of the drive are still encrypted, and the original loader would replace their key data.`,
    "Decrypt the drive first: trackzero system decrypt DISK",
  );
}

/** With credentials, the journal's word that nothing is encrypted is authenticated, and the key tests the sectors. */
export async function restoreOriginalLoader(
  device: BlockDevice,
  rescue: RescueContents,
  credentials?: Credentials,
  observer: Observer = {},
): Promise<void> {
  const { descriptor } = rescue;
  const hasJournal = await hasJournalOf(device, descriptor);
  if (await holdsScrap(device, descriptor)) return wipeServiceArea(device, descriptor);
  const record = await claimedRecord(device, descriptor);
  if (!hasJournal || !record) throw (await findDescriptor(device)) ? unauthenticJournal() : otherDriveRefusal();
  const encryptedSectors = record.zoneStart + record.zoneSectors - record.scopeStart;
  if (encryptedSectors > 0) throw stillEncrypted(encryptedSectors);
  // The rescue disk has the sectors of the saved track that the drive has lost.
  const request = { ...observer, skipBadSectors: true };
  if (credentials) {
    const opened = await openSealed(descriptor, rescue, credentials, observer);
    const drive = opened
      ? reopenDrive(device, descriptor, opened.key)
      : unlockDrive(device, descriptor, credentials, observer);
    await using(drive, async (unlocked) => {
      const { zoneStart, zoneSectors, scopeStart } = unlocked.journal.record;
      if (zoneStart + zoneSectors > scopeStart) throw unauthenticJournal();
      await requireAgreement(unlocked, "drop-key", request);
    }).finally(() => opened && wipeKey(opened.key));
  } else await requirePlaintextWithoutKey({ device, descriptor, record }, request);
  await refuseSuspendedSwap(device);
  await restoreSavedTrack(device, rescue);
  await firmwareOf(descriptor).remove(device, descriptor);
}
