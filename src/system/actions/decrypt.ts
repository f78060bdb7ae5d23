// Decrypting an image or a device that no system is running from, back to the disk that it was.

import { checkLimits } from "../../convert/engine.js";
import type { BlockDevice } from "../../disk/block-device.js";
import { errorMessage, RefusedError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { type ClaimedDisk, withPausableDisk } from "../drive/claimed-disk.js";
import {
  findDescriptor,
  geometryFor,
  holdsScrap,
  refuseIfOursButLost,
  reopenDrive,
  unlockDrive,
} from "../drive/drive.js";
import { foreignState } from "../drive/foreign-marks.js";
import { firmwareOf } from "../firmware/firmware.js";
import type { Descriptor } from "../format/descriptor.js";
import { tableIfSound } from "../format/plain-table.js";
import { wipeServiceArea } from "../format/service-area.js";
import type { DriveKey } from "../keys/key-data.js";
import { removeIntegration } from "../linux/integrate-offline.js";
import { findOrphan } from "../preflight/copied-partitions.js";
import { plainStatus, statusOf } from "../preflight/status.js";
import { type ConversionResult, conversionResult, convertDrive, type DecryptOptions } from "./conversion.js";
import { convertForeign } from "./foreign/convert.js";

/** Takes the Linux integration and the loader off a drive with nothing encrypted. */
export async function uninstall(disk: ClaimedDisk, descriptor: Descriptor, observer: Observer): Promise<void> {
  // The loader goes last: its descriptor is what tells a second attempt that there is an integration to remove.
  if (descriptor.linuxIntegration) {
    await removeIntegration(disk, observer).catch((error: unknown) => {
      if (observer.signal?.aborted) throw error;
      const reason = error instanceof RefusedError ? error.reason : errorMessage(error);
      observer.onWarning?.(`The Linux integration stays in place, where it does nothing: ${reason}`);
    });
  }
  observer.onProgress?.({ label: "Removing the boot loader" });
  await disk.write((device) => firmwareOf(descriptor).remove(device, descriptor));
}

/** Finishes wiping a service area, if that was interrupted. Returns whether it was. */
export async function clearScrap(device: BlockDevice): Promise<boolean> {
  const table = await tableIfSound(device);
  const geometry = table && geometryFor(table);
  if (!geometry || !(await holdsScrap(device, geometry))) return false;
  await wipeServiceArea(device, geometry);
  return true;
}

/** `key` saves deriving it again, where the caller has it. */
export async function decryptClaimed(
  disk: ClaimedDisk,
  credentials: Credentials,
  options: DecryptOptions,
  key?: DriveKey,
): Promise<ConversionResult> {
  const descriptor = await disk.read(findDescriptor);
  if (!descriptor && (options.journal !== undefined || (await disk.read(foreignState)))) {
    return disk.write((device) => convertForeign(device, credentials, options, "decrypt"));
  }
  if (!descriptor) {
    await disk.read(refuseIfOursButLost);
    const orphan = await disk.read(findOrphan);
    if (orphan?.isLikely) throw new RefusedError(orphan.reason, orphan.remedy, orphan.code);
    const notEncrypted = `${disk.path} is not encrypted, so there is nothing to decrypt.`;
    options.onWarning?.(orphan ? `Nothing was decrypted. ${orphan.reason}\n${orphan.remedy}` : notEncrypted);
    await disk.write(clearScrap);
    return conversionResult(await disk.read(statusOf), { skippedSectors: [] });
  }

  let outcome = await disk.write((device) =>
    using(key ? reopenDrive(device, descriptor, key) : unlockDrive(device, descriptor, credentials, options), (drive) =>
      convertDrive(drive, { ...options, direction: "decrypt" }),
    ),
  );
  if (!outcome.pausedBy) {
    await uninstall(disk, descriptor, options).catch((error: unknown) => {
      if (!options.signal?.aborted) throw error;
      outcome = { ...outcome, pausedBy: "asked" };
    });
  }
  return conversionResult(await disk.read(outcome.pausedBy ? statusOf : plainStatus), outcome);
}

export function decryptOffline(
  path: string,
  credentials: Credentials,
  request: DecryptOptions = {},
): Promise<ConversionResult> {
  checkLimits(request);
  return withPausableDisk(path, request, (disk, options) => decryptClaimed(disk, credentials, options));
}
