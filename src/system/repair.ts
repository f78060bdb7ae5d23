// The rescue disk's repairs, from a host. Each keeps today's partition table, and checks all before it writes.
import type { RescueContents } from "../../rescue/iso.js";
import { createJournal, openJournal, peekJournal } from "../convert/journal.js";
import { createXts } from "../crypto/xts.js";
import { type BlockDevice, readSectors, SECTOR_BYTES, using, writeSectors } from "../disk/block-device.js";
import { mbrEntries } from "../disk/partitions.js";
import { RefusedError, WrongPasswordError } from "../errors.js";
import type { Observer } from "../progress.js";
import type { Credentials } from "../volume/credentials.js";
import { unsealHeader } from "../volume/header.js";
import { completeTrack } from "./conversion.js";
import type { Descriptor } from "./descriptor.js";
import {
  findDescriptor,
  holdsScrap,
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
import { removeLoader, wipeServiceArea } from "./install.js";
import { type OpenedKeyData, openKeyData, openSealed, readKeyData, type SealedKeyData, wipeKey } from "./key-data.js";
import { BOOT_CODE_BYTES } from "./layout.js";
import { contentsOf } from "./signatures.js";
import { fillKeyDataSector, writeBootCodeCopy, writeLoader } from "./track.js";

/** Key data to restore. From a TrueCrypt or VeraCrypt rescue disk, it comes without the rest. */
export type KeySource = SealedKeyData & Partial<RescueContents>;

/**
 * Whether the drive has this descriptor's journal. Throws if it has another's. A loader without a journal proves
 * nothing: a repair with a clone's rescue disk may have put it there.
 */
async function hasJournalOf(device: BlockDevice, descriptor: Descriptor): Promise<boolean> {
  if ((descriptor.serviceStartSector + descriptor.serviceSectors) * SECTOR_BYTES >= device.sizeBytes) {
    throw otherDriveRefusal();
  }
  const found = await findDescriptor(device);
  if (found && found.driveId !== descriptor.driveId && (await peekJournal(device, found))) throw otherDriveRefusal();
  return (await peekJournal(device, descriptor)) !== undefined && !(await holdsScrap(device, descriptor));
}

/** For a drive that has lost its journal: the same disk id and table, and no file system in the clear. */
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
  const { driveId } = (await findDescriptor(device)) ?? {};
  const fits = async (): Promise<boolean> =>
    driveId ? driveId === rescue.descriptor.driveId : resembles(device, rescue);
  if (!(await hasJournalOf(device, rescue.descriptor)) && !(await fits())) {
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

/**
 * For a drive with no journal: starts one at the boundary that a header states, if the sectors bear that out.
 * The drive's own header is the newer word. Where it does not open, the sectors must also prove the key.
 */
async function startJournal(
  device: BlockDevice,
  descriptor: Descriptor,
  { key, header }: OpenedKeyData,
): Promise<void> {
  const copies = await readKeyData(device, descriptor);
  const own = copies.map(({ keyData }) => unsealHeader(keyData, descriptor.cipher, key.headerKey)).find(Boolean);
  own?.keyMaterial.fill(0);
  const record = recordOfHeader(own ?? header);
  if (!own && record.scopeEnd * SECTOR_BYTES > device.sizeBytes) throw otherDriveRefusal();
  const cipher = createXts(descriptor.cipher, key.keyMaterial);
  const witnessed = { keyMaterial: key.keyMaterial, witnesses: descriptor.witnesses };
  const evidence = await gatherEvidence(device, cipher, record, witnessed).finally(cipher.wipe);
  if (!own && !evidence.keyFits) throw otherDriveRefusal();
  refuseWrongBoundary(evidence, own ? "The drive's header" : "The rescue disk");

  // A head that is only unauthentic, as when its fingerprints are damaged, still shows that the header is stale.
  const claimed = await peekJournal(device, descriptor);
  if (claimed && (claimed.zoneSectors > 0 || claimed.zoneStart !== record.zoneStart)) {
    throw new RefusedError(
      `The damaged journal has the boundary at sector ${claimed.zoneStart} and the header has it at ` +
        `${record.zoneStart}, so the last conversion did not stop cleanly, or the journal is forged.`,
      `Only if it is forged: zero sectors ${descriptor.headSectors.join(" and ")}, and try again.`,
    );
  }
  await createJournal(device, descriptor, key.keyMaterial, record);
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
    const hasJournal = await hasJournalOf(device, descriptor);
    await refuseIfAreaIsTaken(device, descriptor);
    if (!hasJournal) {
      await startJournal(device, descriptor, opened);
      observer.onWarning?.(
        "The drive's journal was destroyed. A new one was started, where its sectors bear that out.",
      );
    } else if (!(await openJournal(device, descriptor, opened.key.keyMaterial))) {
      throw rescue ? unauthenticJournal() : otherDriveRefusal();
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
      if (!(await openJournal(device, descriptor, opened.key.keyMaterial)))
        await startJournal(device, descriptor, opened);
      else observer.onWarning?.("The journal is sound, and stays as it is.");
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
  const hasJournal = await hasJournalOf(device, descriptor);
  if (await holdsScrap(device, descriptor)) return wipeServiceArea(device, descriptor);
  const record = await peekJournal(device, descriptor);
  if (!hasJournal || !record) throw (await findDescriptor(device)) ? unauthenticJournal() : otherDriveRefusal();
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
