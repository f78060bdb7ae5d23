// `system encrypt` on a drive whose decryption is paused: back to encrypted, under the key that it has.

import { checkLimits } from "../../convert/engine.js";
import { peekJournal } from "../../convert/journal.js";
import { boundaryOf } from "../../convert/recover.js";
import { openDisk } from "../../disk/image/image.js";
import { UsageError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { withPausableDisk } from "../drive/claimed-disk.js";
import { findDescriptor, requireDescriptor, type UnlockedDrive, unlockDrive } from "../drive/drive.js";
import { copyOfKey, wipeKey } from "../keys/key-data.js";
import { installIntegration } from "../linux/integrate-offline.js";
import { requireAgreement } from "../preflight/agreement.js";
import { throwFirst } from "../preflight/check.js";
import { refuseIfHibernated } from "../preflight/hibernation.js";
import { imageObstacles } from "../preflight/image-check.js";
import { readRescueIso } from "../rescue/iso.js";
import { originalTrackOf } from "../rescue/rescue-disk.js";
import { checkRescuePath, rescueContents, triedRescueImage } from "../rescue/rescue-file.js";
import type { ConversionResult } from "./conversion.js";
import { type EncryptOptions, saveRecovery } from "./draft-encryption.js";
import { encryptSectors, repeatPretest } from "./encrypt.js";
import { convertForeign } from "./foreign/convert.js";

/** By the journal's own word. A disk that cannot be opened is for the caller to report. */
export function isBeingDecrypted(path: string): Promise<boolean> {
  return using(openDisk(path, { direct: true }), async (device) => {
    const descriptor = await findDescriptor(device);
    return (descriptor && (await peekJournal(device, descriptor)))?.direction === "decrypt";
  }).catch(() => false);
}

async function isOwnRescueDisk(path: string, { descriptor }: UnlockedDrive): Promise<boolean> {
  const rescue = await readRescueIso(path).catch(() => undefined);
  return rescue?.descriptor.driveId === descriptor.driveId;
}

/** A rescue disk that the drive has already stays, unless it is to be replaced. */
async function wantsRescueDisk(drive: UnlockedDrive, { rescueIso, overwrite }: EncryptOptions): Promise<boolean> {
  return Boolean(rescueIso) && (overwrite === true || !(await isOwnRescueDisk(rescueIso, drive)));
}

/** Writes nothing. */
export async function checkTurnRound(path: string, drive: UnlockedDrive, options: EncryptOptions): Promise<void> {
  const { format, cipher, partitionScope } = drive.descriptor;
  const fixed = { format, cipher, scope: partitionScope ? "partition" : "drive" };
  for (const name of ["format", "cipher", "scope"] as const) {
    if ((options[name] ?? fixed[name]) === fixed[name]) continue;
    throw new UsageError(
      `${path} is partly encrypted, with the ${name} ${fixed[name]}. To change that, finish decrypting it first.`,
    );
  }
  if (options.promptLine !== undefined && options.promptLine !== (drive.descriptor.promptLine ?? "")) {
    throw new UsageError(`${path} has its prompt already. Change the line with trackzero system refresh-loader.`);
  }
  await requireAgreement(drive, "encrypt", { ...options, onWarning: undefined });
  await refuseIfHibernated(drive);
  if (await wantsRescueDisk(drive, options)) await checkRescuePath(path, options.rescueIso, options);
}

/** Writes the rescue disk and the escrow record, where they are asked for. */
export async function renewRecovery(path: string, drive: UnlockedDrive, options: EncryptOptions): Promise<void> {
  const { device, descriptor, key, journal } = drive;
  const rescue = rescueContents(descriptor, key, journal.record, await originalTrackOf(device, descriptor));
  const image = (await wantsRescueDisk(drive, options)) ? await triedRescueImage(rescue) : undefined;
  await saveRecovery(path, { descriptor, key, record: journal.record, rescue }, image, options);
}

export function turnRoundOffline(
  path: string,
  credentials: Credentials,
  request: EncryptOptions,
): Promise<ConversionResult> {
  checkLimits(request);
  return withPausableDisk(path, request, async (disk, options) => {
    throwFirst(await imageObstacles(disk));
    if (options.journal !== undefined && !(await disk.read(findDescriptor))) {
      return disk.write((device) =>
        convertForeign(device, credentials, { ...options, rescueIso: undefined }, "encrypt"),
      );
    }
    const descriptor = await disk.read(requireDescriptor);
    const { key, record } = await disk.write((device) =>
      using(unlockDrive(device, descriptor, credentials, options), async (drive) => {
        await checkTurnRound(path, drive, options);
        await renewRecovery(path, drive, options);
        return { key: copyOfKey(drive.key), record: drive.journal.record };
      }),
    );
    try {
      // Once all was decrypted, the integration may have been removed before the decryption was stopped.
      if (boundaryOf(record) === record.scopeStart && descriptor.linuxIntegration) {
        await installIntegration(disk, options);
        await repeatPretest(disk, descriptor, key, credentials, options);
      }
      return await encryptSectors(disk, descriptor, key, options);
    } finally {
      wipeKey(key);
    }
  });
}
