// Changes a drive's pre-boot password. The master keys stay.

import type { BlockDevice } from "../../disk/block-device.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { findDescriptor, requireDescriptor, storeKeyData, type UnlockedDrive, unlockDrive } from "../drive/drive.js";
import { foreignState } from "../drive/foreign-marks.js";
import { newDriveKey } from "../keys/key-data.js";
import { checkBootPassword } from "../keys/password-rules.js";
import { requireAgreement } from "../preflight/agreement.js";
import { completeTrack } from "./conversion.js";
import { changeForeignPassword } from "./foreign/repair.js";

/** Seals the same master keys under a new password, in every copy of the key data on the drive. */
export async function changeDrivePassword(
  drive: UnlockedDrive,
  next: Credentials,
  observer: Observer = {},
): Promise<void> {
  checkBootPassword(next, drive.descriptor.format, observer);
  await requireAgreement(drive, "change-track", observer);
  if (drive.key.pim !== 0 && next.pim === undefined) {
    observer.onWarning?.(`The PIM was ${drive.key.pim}, and is now the default. --new-pim sets another.`);
  }
  const key = await newDriveKey(drive.descriptor, next, drive.key.keyMaterial);
  try {
    await completeTrack(drive);
    await storeKeyData(drive, key);
  } finally {
    key.headerKey.fill(0);
  }
}

export async function changeBootPassword(
  device: BlockDevice,
  credentials: Credentials,
  next: Credentials,
  observer: Observer = {},
): Promise<void> {
  if (!(await findDescriptor(device)) && (await foreignState(device))) {
    return changeForeignPassword(device, credentials, next, observer);
  }
  const descriptor = await requireDescriptor(device);
  return using(unlockDrive(device, descriptor, credentials, observer), (drive) =>
    changeDrivePassword(drive, next, observer),
  );
}
