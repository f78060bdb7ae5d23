// Checking the running system's disk, and setting it up for the restart that is its pretest.

import { existsSync } from "node:fs";
import { realpath } from "node:fs/promises";
import { type FileDevice, openFileDevice } from "../../disk/file-device.js";
import { refuseIfWriteProtected } from "../../disk/writable.js";
import { RefusedError, UsageError } from "../../errors.js";
import { findTool } from "../../host/tools.js";
import { using } from "../../host/using.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { conversionResult } from "../actions/conversion.js";
import {
  approveOs,
  approvePlan,
  checkEncryptOptions,
  draftSetup,
  type EncryptOptions,
  type Setup,
  saveRecovery,
} from "../actions/draft-encryption.js";
import { testBootRescue } from "../boot-test/rescue-boot.js";
import { firmwareOf } from "../firmware/firmware.js";
import { wipeKey } from "../keys/key-data.js";
import { passwordText } from "../keys/password-rules.js";
import { integrateRunningSystem } from "../linux/integrate-running.js";
import {
  type CheckOptions,
  describePlan,
  type Plan,
  planDrive,
  type SystemCheck,
  throwFirst,
} from "../preflight/check.js";
import { statusOf } from "../preflight/status.js";
import { checkRescuePath, triedRescueImage } from "../rescue/rescue-file.js";
import { lockKeys } from "./boot-state.js";
import { refuseWithoutMemory } from "./memory.js";
import type { LiveResult } from "./operations.js";
import { writeOrder } from "./request-and-outcome.js";
import { openRunningDisk, requireRoot, withRunningDiskLock } from "./running-disk.js";
import { installService, refuseIfServiceCannotRun } from "./service.js";
import { diskNameOf, disksUnderFile } from "./system-disk.js";

async function planLive(path: string, options: CheckOptions): Promise<Plan> {
  if (options.os === "none") {
    throw new UsageError("--os none does not go with the disk that this system runs from: it could not start again.");
  }
  refuseIfServiceCannotRun();
  refuseWithoutMemory();
  if (existsSync("/sys/firmware/efi")) {
    throw new RefusedError(
      "This system was started through UEFI, and the pre-boot prompt needs a BIOS, or UEFI's legacy mode.",
      "Start it in legacy mode, and try again. Or use LUKS.",
    );
  }
  return planDrive(
    {
      read: (work) => using(openFileDevice(path, { direct: true }), work),
      inspectOs: () => integrateRunningSystem("check", path, options),
    },
    options,
    true,
  );
}

export async function checkLive(path: string, options: CheckOptions = {}): Promise<SystemCheck> {
  requireRoot(path);
  return describePlan("raw", planLive(path, options));
}

async function warnIfStoredOn(path: string, { rescueIso, onWarning }: EncryptOptions): Promise<void> {
  const disks = await disksUnderFile(await realpath(rescueIso));
  if (disks.length > 0 && !disks.includes((await diskNameOf(path)) ?? "")) return;
  onWarning?.(
    `Copy ${rescueIso} to another machine or a USB stick before you restart: here it is out of reach when needed.`,
  );
}

/** A server seldom has QEMU. The disk's contents are read back either way. */
function rescueImage(path: string, setup: Setup, password: string, options: EncryptOptions): Promise<Buffer> {
  if (options.isoCheck === false) return triedRescueImage(setup.rescue);
  if (!findTool("qemu-system-x86_64")) {
    options.onWarning?.("QEMU is not installed, so the rescue disk is not started for a test. Try it on this machine.");
    return triedRescueImage(setup.rescue);
  }
  return triedRescueImage(setup.rescue, async (iso) => {
    await testBootRescue({ iso, disk: { path, format: "raw" }, password }, options);
  });
}

/** Sets the disk up and converts nothing: the service does that, once the system has started through the prompt. */
export async function encryptLive(
  path: string,
  credentials: Credentials,
  request: EncryptOptions,
): Promise<LiveResult> {
  // The restart cannot be skipped: only the initramfs can put mappings under the root file system.
  const options = { ...request, pretest: true };
  await checkEncryptOptions(credentials, options);
  async function install(setup: Setup): Promise<void> {
    lockKeys(setup.key);
    const image = await rescueImage(path, setup, passwordText(credentials), options);
    options.signal?.throwIfAborted();
    await saveRecovery(path, setup, image, options);
    await integrateRunningSystem("install", path, { onProgress: options.onProgress });
    await installService();
    await writeOrder({ ...options, driveId: setup.descriptor.driveId, wish: "encrypt" });
    options.onProgress?.({ label: "Installing the boot loader" });
    await using(openRunningDisk(path), (device) =>
      firmwareOf(setup.descriptor).install(device, setup.descriptor, setup.key, setup.record),
    );
  }

  requireRoot(path);
  return withRunningDiskLock(path, async (watch) => {
    await refuseIfWriteProtected(path);
    // The rescue disk is the first thing that is written.
    await watch.file(options.rescueIso);
    const plan = await planLive(path, options);
    throwFirst(plan.findings?.obstacles ?? []);
    if (plan.findings) approveOs(plan.findings, options.cipher ?? "aes", options);
    await checkRescuePath(path, options.rescueIso, options);
    await approvePlan(plan, options);
    const reading = (): Promise<FileDevice> => openFileDevice(path, { direct: true });
    const setup = await using(reading(), (device) => draftSetup(device, plan, credentials, options));
    await install(setup).finally(() => wipeKey(setup.key));
    await warnIfStoredOn(path, options);
    return { ...conversionResult(await using(reading(), statusOf), { skippedSectors: [] }), restartNeeded: true };
  });
}
