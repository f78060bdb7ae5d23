// Makes another rescue disk for a drive, and checks one against it.

import { findUnreadable, listSectors, readWhatIsLeft } from "../../convert/bad-sectors.js";
import { peekJournal } from "../../convert/journal.js";
import { type BlockDevice, readSectors, SECTOR_BYTES } from "../../disk/block-device.js";
import { openDisk, probeFormat } from "../../disk/image/image.js";
import { mbrEntries } from "../../disk/partitions.js";
import { RefusedError, WrongPasswordError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import { SALT_BYTES } from "../../volume/header/header.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { testBootRescue } from "../boot-test/rescue-boot.js";
import { findDescriptor, otherDriveRefusal, reopenDrive, withUnlockedDisk } from "../drive/drive.js";
import type { Descriptor } from "../format/descriptor.js";
import { BOOT_CODE_BYTES, NOTE_SECTOR, TRACK_SECTORS } from "../format/layout.js";
import { openSealed, readKeyData, wipeKey } from "../keys/key-data.js";
import { passwordText } from "../keys/password-rules.js";
import { type RescueContents, readRescueIso } from "./iso.js";
import { checkRescuePath, rescueContents, saveRescueImage, triedRescueImage } from "./rescue-file.js";

export interface CreateRescueOptions extends Observer {
  /** Replace a file that is there. */
  readonly overwrite?: boolean | undefined;
}

export interface VerifyRescueOptions extends Observer {
  /** The rescue disk's. Without them it is started as far as its prompt, and its key is not checked. */
  readonly credentials?: Credentials | undefined;
  /** False skips starting the disk in QEMU. */
  readonly boot?: boolean | undefined;
}

export interface RescueReport {
  readonly driveId: string;
  /** Whether its key was shown to be the drive's, which takes the password. */
  readonly keyChecked: boolean;
  /** False if the drive's password was changed after the disk was made. The disk still opens it, with the old one. */
  readonly samePassword: boolean;
  readonly booted: boolean;
}

/** Sectors 0-62 as they would be without trackzero, with today's partition table. */
export async function originalTrackOf(device: BlockDevice, descriptor: Descriptor): Promise<Buffer> {
  const bad = await findUnreadable(device, descriptor.savedTrackSector, descriptor.savedTrackSectors);
  if (bad.length > 0) {
    throw new RefusedError(
      `Sector ${listSectors(bad)}, which holds part of the system's own boot loader, cannot be read.`,
      "Restore it from an earlier rescue disk: trackzero system repair loader DISK --rescue-iso FILE",
      "saved-track-unreadable",
    );
  }
  const present = await readWhatIsLeft(device, 0, TRACK_SECTORS);
  const track = Buffer.alloc(present.length);
  if (descriptor.layout === "gpt") present.copy(track, 0, 0, NOTE_SECTOR * SECTOR_BYTES);
  track.set(await readSectors(device, descriptor.savedTrackSector, descriptor.savedTrackSectors));
  if (mbrEntries(present)) present.copy(track, BOOT_CODE_BYTES, BOOT_CODE_BYTES, SECTOR_BYTES);
  return track;
}

/** Writes a rescue disk that opens with the drive's present password. Returns the drive's id. */
export async function createRescueDisk(
  path: string,
  credentials: Credentials,
  isoPath: string,
  options: CreateRescueOptions = {},
): Promise<{ readonly driveId: string }> {
  await checkRescuePath(path, isoPath, options);
  const contents = await withUnlockedDisk(path, credentials, options, async ({ device, descriptor, key, journal }) =>
    rescueContents(descriptor, key, journal.record, await originalTrackOf(device, descriptor)),
  );
  await saveRescueImage(await triedRescueImage(contents), isoPath, options.overwrite);
  return { driveId: contents.descriptor.driveId };
}

async function compare(device: BlockDevice, rescue: RescueContents, options: VerifyRescueOptions): Promise<boolean> {
  const { descriptor } = rescue;
  const found = await findDescriptor(device);
  if (found ? found.driveId !== descriptor.driveId : !(await peekJournal(device, descriptor).catch(() => undefined))) {
    throw otherDriveRefusal();
  }
  if (options.credentials) {
    const opened = await openSealed(descriptor, rescue, options.credentials, options);
    if (!opened) throw new WrongPasswordError("The password does not open the rescue disk's key data.");
    const drive = await reopenDrive(device, descriptor, opened.key).finally(() => wipeKey(opened.key));
    const { scopeStart, scopeEnd } = drive.journal.record;
    await drive.close();
    if ((scopeEnd - scopeStart) * SECTOR_BYTES > opened.header.sizeBytes) {
      options.onWarning?.("The drive has grown, and this rescue disk knows only the old size. Make a new one.");
    }
  }
  const salt = (keyData: Buffer): string => keyData.toString("hex", 0, SALT_BYTES);
  return (await readKeyData(device, descriptor)).some(({ keyData }) => salt(keyData) === salt(rescue.keyData));
}

/** Throws unless the rescue disk is whole, belongs to the drive and starts. Neither is written. */
export async function verifyRescueDisk(
  isoPath: string,
  path: string,
  options: VerifyRescueOptions = {},
): Promise<RescueReport> {
  const rescue = await readRescueIso(isoPath);
  if (!rescue) {
    throw new RefusedError(
      `${isoPath} is no rescue disk of trackzero.`,
      "Make one: trackzero rescue create DISK -o FILE",
    );
  }
  const { credentials, boot = true } = options;
  const samePassword = await using(openDisk(path, { direct: true }), (device) => compare(device, rescue, options));
  if (boot) {
    const disk = { path, format: await probeFormat(path) };
    await testBootRescue({ iso: isoPath, disk, password: credentials && passwordText(credentials) }, options);
  }
  return { driveId: rescue.descriptor.driveId, keyChecked: credentials !== undefined, samePassword, booted: boot };
}
