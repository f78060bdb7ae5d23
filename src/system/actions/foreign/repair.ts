// Changes to the first track of a drive that TrueCrypt or VeraCrypt encrypted.
import type { JournalRecord } from "../../../convert/journal.js";
import { createXts } from "../../../crypto/modes/xts.js";
import {
  type BlockDevice,
  readSectors,
  SECTOR_BYTES,
  sectorCountOf,
  writeSectors,
} from "../../../disk/block-device.js";
import { RefusedError, WrongPasswordError } from "../../../errors.js";
import type { Observer } from "../../../progress.js";
import { SALT_BYTES, sealHeader } from "../../../volume/header/header.js";
import { sealAfresh } from "../../../volume/header/seal.js";
import { type Credentials, kdfPassword } from "../../../volume/unlock/credentials.js";
import { type UnlockedHeader, wipeUnlocked } from "../../../volume/unlock/unlock.js";
import { otherDriveRefusal } from "../../drive/drive.js";
import { type ForeignRescue, keyDataOf, refuseIfInterrupted, unlockForeign } from "../../drive/foreign-key-data.js";
import { foreignState, recordOfHeader } from "../../drive/foreign-marks.js";
import { cutTo } from "../../drive/short-clone.js";
import { BOOT_CODE_BYTES, KEY_DATA_SECTOR, TRACK_SECTORS } from "../../format/layout.js";
import { tableIfSound } from "../../format/plain-table.js";
import { checkBootPassword } from "../../keys/password-rules.js";
import { type Examination, examine, refuseOver, requirePlaintextWithoutKey } from "../../preflight/agreement.js";
import { stops } from "../../preflight/problems.js";
import { restoreKeyData, stillEncrypted } from "../repair.js";

const DISK_ID_BYTES = 4;

async function withUnlocked<T>(
  unlocking: Promise<UnlockedHeader>,
  work: (unlocked: UnlockedHeader) => Promise<T>,
): Promise<T> {
  const unlocked = await unlocking;
  return work(unlocked).finally(() => wipeUnlocked(unlocked));
}

/** Compares the disk with what a header says of it, or with `record` in its place. */
async function examineUnder(
  device: BlockDevice,
  { header, cipher: name }: UnlockedHeader,
  record: JournalRecord = recordOfHeader(header),
): Promise<Examination> {
  const keys = { cipher: createXts(name, header.keyMaterial), keyMaterial: header.keyMaterial };
  return examine({ device, record: cutTo(record, sectorCountOf(device)), keys }).finally(keys.cipher.wipe);
}

/** Their format has one copy only, so this relies on the disk writing a sector whole. */
async function writeKeyData(device: BlockDevice, keyData: Buffer): Promise<void> {
  await writeSectors(device, KEY_DATA_SECTOR, keyData);
  await device.flush();
}

export async function changeForeignPassword(
  device: BlockDevice,
  credentials: Credentials,
  next: Credentials,
  observer: Observer,
): Promise<void> {
  await refuseIfInterrupted(device);
  await withUnlocked(unlockForeign([await keyDataOf(device)], credentials, observer), async (unlocked) => {
    checkBootPassword(next, unlocked.header.magic === "VERA" ? "veracrypt" : "truecrypt", observer);
    refuseOver((await examineUnder(device, unlocked)).problems, "change-track", observer);
    const password = await kdfPassword(next);
    const sealing = { ...unlocked, system: true, pim: next.pim, password };
    await writeKeyData(device, await sealAfresh(unlocked.header, sealing).finally(() => password.fill(0)));
  });
}

/** Their rescue disks say neither whose they are nor how much is encrypted now, so the drive's sectors are asked. */
export async function restoreForeignKeyData(
  device: BlockDevice,
  rescue: ForeignRescue,
  credentials: Credentials,
  observer: Observer,
): Promise<void> {
  await refuseIfInterrupted(device);
  const failure = "The password does not open the rescue disk's key data.";
  await withUnlocked(unlockForeign([rescue.keyData], credentials, { ...observer, failure }), async (unlocked) => {
    const { header, cipher: name, prf, headerKey } = unlocked;

    // If the same password opens the drive's own header, that has the better boundary.
    const own = await unlockForeign([await keyDataOf(device)], credentials, { ...observer, hash: prf }).catch(
      (error: unknown) => {
        if (!(error instanceof WrongPasswordError)) throw error;
      },
    );
    const sameKey = own && Buffer.compare(own.header.keyMaterial, header.keyMaterial) === 0;
    if (own) wipeUnlocked(own);
    if (own && !sameKey) throw otherDriveRefusal();
    if (own) return observer.onWarning?.("The drive's key data opens with this password already, and stays as it is.");

    const { scene, problems } = await examineUnder(device, unlocked);
    if (!scene.samples.some(({ kind }) => kind === "ciphertext")) throw otherDriveRefusal();
    if (!problems.some((problem) => stops(problem, "start-journal"))) return writeKeyData(device, rescue.keyData);
    // A disk that was made in mid-conversion may have outlived that.
    const whole = { ...header, encryptedBytes: header.sizeBytes };
    refuseOver((await examineUnder(device, unlocked, recordOfHeader(whole))).problems, "start-journal");
    await writeKeyData(device, sealHeader(whole, name, headerKey, rescue.keyData.subarray(0, SALT_BYTES)));
  });
}

/** Key data in their kind of rescue disk may still be that of a drive of ours, whose journal then shows it. */
export function restoreKeyDataToOurDrive(
  device: BlockDevice,
  { keyData }: ForeignRescue,
  credentials: Credentials,
  observer: Observer,
): Promise<void> {
  return restoreKeyData(device, { keyData, pim: 0 }, credentials, observer).catch(async (error: unknown) => {
    if (!(error instanceof WrongPasswordError)) throw error;
    // If it opens with another KDF or cipher than the drive's, the password is right and the disk is wrong.
    wipeUnlocked(await unlockForeign([keyData], credentials, { ...observer, failure: error.message }));
    throw otherDriveRefusal();
  });
}

/** The rescue disk's original track, if it is this drive's. */
export async function originalTrackFor(device: BlockDevice, { originalTrack }: ForeignRescue): Promise<Buffer> {
  if (!originalTrack) {
    throw new RefusedError(
      "The rescue disk does not hold the original boot loader.",
      "Use the disk that was made when the drive was encrypted, or reinstall the boot loader with the OS's own tools.",
    );
  }
  const diskId = (sector: Buffer): Buffer => sector.subarray(BOOT_CODE_BYTES, BOOT_CODE_BYTES + DISK_ID_BYTES);
  if (!diskId(await readSectors(device, 0)).equals(diskId(originalTrack))) throw otherDriveRefusal();
  if ((await tableIfSound(device))?.scheme !== "mbr") {
    throw new RefusedError(
      "The drive has no MBR partition table, and the track would overwrite its GPT.",
      "Leave its loader be.",
    );
  }
  return originalTrack;
}

export async function writeOriginalTrack(device: BlockDevice, originalTrack: Buffer): Promise<void> {
  const sectorZero = await readSectors(device, 0);
  originalTrack.copy(sectorZero, 0, 0, BOOT_CODE_BYTES);
  // The key data goes last, so that an interrupted run can be checked and repeated.
  await writeSectors(device, 0, sectorZero);
  await writeSectors(device, 1, originalTrack.subarray(SECTOR_BYTES, (KEY_DATA_SECTOR - 1) * SECTOR_BYTES));
  await device.flush();
  await writeSectors(device, KEY_DATA_SECTOR - 1, originalTrack.subarray((KEY_DATA_SECTOR - 1) * SECTOR_BYTES));
  await device.flush();
}

export async function restoreForeignOriginalLoader(
  device: BlockDevice,
  rescue: ForeignRescue,
  credentials: Credentials | undefined,
  observer: Observer,
): Promise<void> {
  await refuseIfInterrupted(device);
  const originalTrack = await originalTrackFor(device, rescue);
  if (credentials) {
    await withUnlocked(unlockForeign([await keyDataOf(device)], credentials, observer), async (unlocked) => {
      const { scopeStart, zoneStart } = recordOfHeader(unlocked.header);
      if (zoneStart > scopeStart) throw stillEncrypted(zoneStart - scopeStart);
      refuseOver((await examineUnder(device, unlocked)).problems, "drop-key", observer);
    });
  } else if ((await foreignState(device)) === "plain") {
    const [scopeStart, scopeEnd] = [TRACK_SECTORS, sectorCountOf(device)];
    const record = { direction: "decrypt", scopeStart, scopeEnd, zoneStart: scopeStart, zoneSectors: 0 } as const;
    await requirePlaintextWithoutKey({ device, record });
  } else {
    throw new RefusedError(
      "The drive may still be encrypted, and the original loader would replace its key data.",
      "Decrypt it first. If it is decrypted, give its password with --password-file, so that its header can show that.",
    );
  }
  await writeOriginalTrack(device, originalTrack);
}
