// Encrypting an image or a device that no system is running from, and going on with that after a pause.

import { checkLimits } from "../../convert/engine.js";
import { errorMessage, RefusedError, TrackzeroError } from "../../errors.js";
import { requireTool } from "../../host/tools.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { pretest } from "../boot-test/pretest.js";
import { testBootRescue } from "../boot-test/rescue-boot.js";
import { type ClaimedDisk, withPausableDisk } from "../drive/claimed-disk.js";
import { findDescriptor, reopenDrive, unlockDrive } from "../drive/drive.js";
import { firmwareOf } from "../firmware/firmware.js";
import type { Descriptor } from "../format/descriptor.js";
import { copyOfKey, type DriveKey, wipeKey } from "../keys/key-data.js";
import { passwordText } from "../keys/password-rules.js";
import type { LinuxFindings } from "../linux/findings.js";
import { installIntegration } from "../linux/integrate-offline.js";
import { requireVmTools } from "../linux/vm-tools.js";
import { requireAgreement } from "../preflight/agreement.js";
import { planOffline, throwFirst } from "../preflight/check.js";
import { refuseIfHibernated } from "../preflight/hibernation.js";
import { imageObstacles } from "../preflight/image-check.js";
import { statusOf } from "../preflight/status.js";
import { checkRescuePath, triedRescueImage } from "../rescue/rescue-file.js";
import {
  type ConversionResult,
  completeTrack,
  conversionResult,
  convertDrive,
  type DecryptOptions,
} from "./conversion.js";
import { decryptClaimed, uninstall } from "./decrypt.js";
import {
  approveOs,
  approvePlan,
  approveUnusedPartitions,
  checkEncryptOptions,
  draftSetup,
  type EncryptOptions,
  type Setup,
  saveRecovery,
} from "./draft-encryption.js";

export interface ResumeOptions extends DecryptOptions {
  /** False skips a pretest that has not passed yet. */
  readonly pretest?: boolean | undefined;
}

/** Boots the disk with the password. If it does not come up, the disk is put back as it was. */
async function runPretest(
  disk: ClaimedDisk,
  descriptor: Descriptor,
  password: string,
  observer: Observer,
): Promise<void> {
  await disk.mend();
  try {
    await pretest(disk, { ...observer, password, proof: descriptor.linuxIntegration ? "system" : "loader" });
  } catch (cause) {
    if (observer.signal?.aborted) return;
    await uninstall(disk, descriptor, observer);
    throw new TrackzeroError(
      `The pretest failed, so nothing was encrypted and the loader was removed again.\n${errorMessage(cause)}`,
      { cause },
    );
  }
}

/** For a drive that was set up earlier, and has nothing encrypted. */
export async function repeatPretest(
  disk: ClaimedDisk,
  descriptor: Descriptor,
  key: DriveKey,
  credentials: Credentials,
  options: ResumeOptions,
): Promise<void> {
  if (options.pretest === false) return;
  requireTool("qemu-system-x86_64");
  await disk.write((device) =>
    using(reopenDrive(device, descriptor, key), async (drive) => {
      // A pretest that fails removes the key, so a stale journal must not get that far.
      await requireAgreement(drive, "encrypt", { ...options, onWarning: undefined });
      await refuseIfHibernated(drive);
      await completeTrack(drive);
    }),
  );
  await runPretest(disk, descriptor, passwordText(credentials), options);
}

export async function encryptSectors(
  disk: ClaimedDisk,
  descriptor: Descriptor,
  key: DriveKey,
  options: ResumeOptions,
): Promise<ConversionResult> {
  // A pretest that was cut short stays due, so the journal must not say "encrypt" yet.
  if (options.signal?.aborted)
    return conversionResult(await disk.read(statusOf), { pausedBy: "asked", skippedSectors: [] });
  return disk.write(async (device) => {
    const outcome = await using(reopenDrive(device, descriptor, key), (drive) =>
      convertDrive(drive, { ...options, direction: "encrypt" }),
    );
    return conversionResult(await statusOf(device), outcome);
  });
}

/** Everything between the checks and the pretest. The OS is changed only once the rescue disk is safe. */
async function setUp(
  disk: ClaimedDisk,
  setup: Setup,
  credentials: Credentials,
  options: EncryptOptions,
): Promise<void> {
  async function testBoot(iso: string): Promise<void> {
    await testBootRescue({ iso, disk, password: passwordText(credentials) }, options);
  }
  const image = await triedRescueImage(setup.rescue, options.isoCheck === false ? undefined : testBoot);
  const save = (): Promise<void> => saveRecovery(disk.path, setup, image, options);
  async function approve(findings: LinuxFindings): Promise<void> {
    approveOs(findings, setup.descriptor.cipher, options);
    await approveUnusedPartitions(setup.plan, findings, options);
    await save();
  }
  options.signal?.throwIfAborted();
  if (options.os === "none") await save();
  else await installIntegration(disk, { ...options, approve });
  options.onProgress?.({ label: "Installing the boot loader" });
  await disk.write((device) => firmwareOf(setup.descriptor).install(device, setup.descriptor, setup.key, setup.record));
}

export async function encryptOffline(
  path: string,
  credentials: Credentials,
  request: EncryptOptions,
): Promise<ConversionResult> {
  await checkEncryptOptions(credentials, request);
  return withPausableDisk(path, request, async (disk, options) => {
    const plan = await planOffline(disk, options, false);
    throwFirst(plan.findings?.obstacles ?? []);
    await checkRescuePath(path, options.rescueIso, options);
    requireVmTools(options);
    await approvePlan(plan, options);

    const setup = await disk.read((device) => draftSetup(device, plan, credentials, options));
    try {
      await setUp(disk, setup, credentials, options).catch((cause: unknown) => {
        if (!options.signal.aborted) throw cause;
        throw new TrackzeroError("Stopped before the loader was installed. Nothing is encrypted.", { cause });
      });
      if (options.pretest !== false) await runPretest(disk, setup.descriptor, passwordText(credentials), options);
      return await encryptSectors(disk, setup.descriptor, setup.key, options);
    } finally {
      wipeKey(setup.key);
    }
  });
}

export function resumeOffline(
  path: string,
  credentials: Credentials,
  request: ResumeOptions = {},
): Promise<ConversionResult> {
  checkLimits(request);
  return withPausableDisk(path, request, async (disk, options) => {
    const descriptor = await disk.read(findDescriptor);
    const { state, foreign } = await disk.read(statusOf);
    if (!descriptor && foreign && (options.journal !== undefined || state === "decrypting")) {
      return decryptClaimed(disk, credentials, options);
    }
    if (!descriptor) {
      throw new RefusedError(
        `${path} has no conversion of trackzero's to resume.`,
        "Start one with `trackzero system encrypt`.",
      );
    }
    // Only the authenticated record may start a decryption.
    const { key, direction } = await disk.read((device) =>
      using(unlockDrive(device, descriptor, credentials, options), async (drive) => ({
        key: copyOfKey(drive.key),
        direction: drive.journal.record.direction,
      })),
    );
    try {
      if (direction === "decrypt") return await decryptClaimed(disk, credentials, options, key);
      if (state !== "encrypted") throwFirst(await imageObstacles(disk));
      if (direction === "none") await repeatPretest(disk, descriptor, key, credentials, options);
      return await encryptSectors(disk, descriptor, key, options);
    } finally {
      wipeKey(key);
    }
  });
}
