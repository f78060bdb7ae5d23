// What can be done to the disk that this system runs from. The service converts; these commands only direct it.

import { type ConversionOutcome, checkLimits } from "../../convert/engine.js";
import { cleanAt } from "../../convert/journal.js";
import { boundaryOf } from "../../convert/recover.js";
import type { BlockDevice } from "../../disk/block-device.js";
import { refuseIfWriteProtected } from "../../disk/writable.js";
import { RefusedError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { changeBootPassword } from "../actions/change-password.js";
import { type ConversionResult, conversionResult, type RunOptions } from "../actions/conversion.js";
import { clearScrap } from "../actions/decrypt.js";
import type { EncryptOptions } from "../actions/draft-encryption.js";
import { extendScope } from "../actions/extend.js";
import { type RefreshLoaderOptions, refreshLoader } from "../actions/refresh-loader.js";
import { checkTurnRound, renewRecovery } from "../actions/turn-round.js";
import { findDescriptor, reopenDrive, requireDescriptor, type UnlockedDrive, unlockDrive } from "../drive/drive.js";
import { firmwareOf } from "../firmware/firmware.js";
import type { Descriptor } from "../format/descriptor.js";
import { integrateRunningSystem } from "../linux/integrate-running.js";
import { requireAgreement, requireAgreementWithoutKey } from "../preflight/agreement.js";
import { type SystemStatus, systemStatus } from "../preflight/status.js";
import { hasBootKeys, lockKeys, readBootKeys, readBootState, saveBootKeys, wipeKeys } from "./boot-state.js";
import { keyOfPresentPassword } from "./header-key.js";
import { refuseWithoutMemory } from "./memory.js";
import { clearOutcome, readOrder, readOutcome, writeOrder } from "./request-and-outcome.js";
import {
  openRunningDisk,
  requireRoot,
  secondConverterRefusal,
  unrecoveredZoneRefusal,
  withRunningDiskLock,
} from "./running-disk.js";
import {
  installService,
  isServiceActive,
  refuseIfServiceCannotRun,
  removeIntegrationAndService,
  startService,
  stopService,
  watchService,
} from "./service.js";

export interface LiveOptions extends RunOptions {
  /** Return once the service has started, and not when it ends. */
  readonly background?: boolean | undefined;
}

export interface LiveResult extends ConversionResult {
  /** The disk is set up, and is encrypted after the next start. */
  readonly restartNeeded?: boolean;
}

const NOTHING_SKIPPED: ConversionOutcome = { skippedSectors: [] };

export async function changing<T>(path: string, work: (device: BlockDevice) => Promise<T>): Promise<T> {
  requireRoot(path);
  await refuseIfWriteProtected(path);
  return withRunningDiskLock(path, (watch) =>
    using(openRunningDisk(path), (device) => work(watch.device(path, device))),
  );
}

/** Stops a running conversion for as long as `work` takes. */
export async function interrupting<T>(path: string, work: (device: BlockDevice) => Promise<T>): Promise<T> {
  requireRoot(path);
  refuseIfServiceCannotRun();
  const wasRunning = await stopService();
  try {
    return await changing(path, work);
  } finally {
    if (wasRunning) await startService();
  }
}

async function startedThroughLoader({ driveId }: Descriptor): Promise<boolean> {
  return (await readBootState())?.driveId === driveId;
}

function notUnlockedRefusal(path: string): RefusedError {
  return new RefusedError(
    `This system did not start through the pre-boot prompt of ${path}.`,
    `Restart it and type the password. Or put the disk back as it was: trackzero system decrypt ${path}`,
  );
}

async function give(drive: UnlockedDrive, wish: "encrypt" | "decrypt", options: RunOptions): Promise<void> {
  lockKeys(drive.key);
  await installService();
  await saveBootKeys(drive.key);
  await clearOutcome();
  await writeOrder({ ...options, driveId: drive.descriptor.driveId, wish });
}

async function pauseService(): Promise<boolean> {
  const wasRunning = await stopService();
  const order = await readOrder();
  if (order?.wish === "encrypt" || order?.wish === "decrypt") await writeOrder({ ...order, wish: "pause" });
  return wasRunning;
}

/** Starts the service and follows it. Aborting the signal pauses it; if this process just ends, it goes on. */
async function follow(path: string, wish: "encrypt" | "decrypt", options: LiveOptions): Promise<LiveResult> {
  const isUnderWay = ({ state, running }: SystemStatus): boolean => running && state === `${wish}ing`;
  async function showProgress(): Promise<boolean> {
    // While the loader is being removed, there is no status to be had.
    const status = await systemStatus(path).catch(() => undefined);
    if (!status || !isUnderWay(status)) return false;
    const { scopeSize: total, encryptedBytes } = status;
    const [label, done] = wish === "encrypt" ? ["Encrypting", encryptedBytes] : ["Decrypting", total - encryptedBytes];
    options.onProgress?.({ label, done, total, unit: "bytes" });
    return options.background === true;
  }

  await startService();
  const leftRunning = await watchService(showProgress, options.signal);
  if (leftRunning) return conversionResult(await systemStatus(path), NOTHING_SKIPPED);
  if (options.signal?.aborted) await pauseService();
  const { pausedBy = "asked", skippedSectors = [] } = (await readOutcome()) ?? {};
  const status = await systemStatus(path);
  const ended = status.state === (wish === "encrypt" ? "encrypted" : "plain");
  return conversionResult(status, ended ? { skippedSectors } : { pausedBy, skippedSectors });
}

/** The password is asked for only if the keys from boot are gone, or are not those of the present password. */
async function unlockWithBootKeys(
  device: BlockDevice,
  descriptor: Descriptor,
  askCredentials: () => Promise<Credentials>,
  observer: Observer,
): Promise<UnlockedDrive> {
  const keys = await readBootKeys();
  try {
    const key = keys && (await keyOfPresentPassword(device, descriptor, keys));
    if (key) return await reopenDrive(device, descriptor, key);
  } finally {
    if (keys) wipeKeys(keys);
  }
  return unlockDrive(device, descriptor, await askCredentials(), observer);
}

/** Goes on in the direction that the journal names, at the saved rate unless another is given. */
export async function resumeLive(
  path: string,
  askCredentials: () => Promise<Credentials>,
  options: LiveOptions = {},
): Promise<LiveResult> {
  checkLimits(options);
  requireRoot(path);
  refuseIfServiceCannotRun();
  const status = await systemStatus(path);
  if (status.state === "encrypted") return conversionResult(status, NOTHING_SKIPPED);
  if (await isServiceActive()) throw secondConverterRefusal(path);
  const wish = await changing(path, async (device) => {
    const descriptor = await requireDescriptor(device);
    if (!(await startedThroughLoader(descriptor))) throw notUnlockedRefusal(path);
    return using(unlockWithBootKeys(device, descriptor, askCredentials, options), async (drive) => {
      const direction = drive.journal.record.direction === "decrypt" ? "decrypt" : "encrypt";
      const bytesPerSecond = options.bytesPerSecond ?? (await readOrder(options))?.bytesPerSecond;
      await requireAgreement(drive, direction, options);
      await give(drive, direction, { ...options, bytesPerSecond });
      return direction;
    });
  });
  return follow(path, wish, options);
}

/** The pause lasts over restarts, until `resumeLive`. */
export async function pauseLive(path: string): Promise<SystemStatus & { readonly wasRunning: boolean }> {
  requireRoot(path);
  const wasRunning = await pauseService();
  return { ...(await systemStatus(path)), wasRunning };
}

/** Returns whether there is work for the service. Before the pretest has passed there is none. */
async function beginDecryption(path: string, drive: UnlockedDrive, options: LiveOptions): Promise<boolean> {
  const { device, descriptor, journal } = drive;
  if (await startedThroughLoader(descriptor)) {
    refuseWithoutMemory();
    await requireAgreement(drive, "decrypt", options);
    await give(drive, "decrypt", options);
    return true;
  }
  if (boundaryOf(journal.record) > journal.record.scopeStart) {
    throw new RefusedError(
      `Part of ${path} is encrypted, but this system did not start through its pre-boot prompt.`,
      "Restart it and type the password, then try again.",
    );
  }
  await requireAgreement(drive, "drop-key", options);
  options.onProgress?.({ label: "Removing the boot loader" });
  await firmwareOf(descriptor).remove(device, descriptor);
  return false;
}

export async function decryptLive(
  path: string,
  credentials: Credentials,
  options: LiveOptions = {},
): Promise<LiveResult> {
  checkLimits(options);
  const serviceHasWork = await interrupting(path, async (device) => {
    const descriptor = await findDescriptor(device);
    if (descriptor) {
      return using(unlockDrive(device, descriptor, credentials, options), (drive) =>
        beginDecryption(path, drive, options),
      );
    }
    options.onWarning?.(`${path} is not encrypted, so there is nothing to decrypt.`);
    await clearScrap(device);
    return false;
  });
  if (serviceHasWork) return follow(path, "decrypt", options);
  await removeIntegrationAndService(path, { onProgress: options.onProgress, onWarning: options.onWarning });
  return conversionResult(await systemStatus(path), NOTHING_SKIPPED);
}

export async function turnRoundLive(
  path: string,
  credentials: Credentials,
  options: EncryptOptions,
): Promise<LiveResult> {
  checkLimits(options);
  await interrupting(path, async (device) => {
    const descriptor = await requireDescriptor(device);
    if (!(await startedThroughLoader(descriptor))) throw notUnlockedRefusal(path);
    refuseWithoutMemory();
    await using(unlockDrive(device, descriptor, credentials, options), async (drive) => {
      const { journal } = drive;
      await checkTurnRound(path, drive, options);
      if (journal.record.zoneSectors > 0) throw unrecoveredZoneRefusal();
      await renewRecovery(path, drive, options);
      // The converter does not encrypt against the journal's direction.
      await journal.commit({ ...cleanAt(journal.record, journal.record.zoneStart), direction: "encrypt" });
      await journal.flush();
      await give(drive, "encrypt", options);
    });
  });
  return follow(path, "encrypt", options);
}

export async function extendLive(
  path: string,
  credentials: Credentials,
  options: LiveOptions = {},
): Promise<LiveResult> {
  checkLimits(options);
  const serviceHasWork = await interrupting(path, async (device) => {
    const descriptor = await requireDescriptor(device);
    if (!(await startedThroughLoader(descriptor))) throw notUnlockedRefusal(path);
    return using(unlockDrive(device, descriptor, credentials, options), async (drive) => {
      await extendScope(drive, options);
      const { direction, zoneStart, scopeEnd } = drive.journal.record;
      if (direction === "decrypt" || zoneStart === scopeEnd) return false;
      await give(drive, "encrypt", options);
      return true;
    });
  });
  return serviceHasWork
    ? follow(path, "encrypt", options)
    : conversionResult(await systemStatus(path), NOTHING_SKIPPED);
}

export function changePasswordLive(
  path: string,
  credentials: Credentials,
  next: Credentials,
  observer: Observer = {},
): Promise<void> {
  return interrupting(path, async (device) => {
    await changeBootPassword(device, credentials, next, observer);
    const descriptor = await requireDescriptor(device);
    if (!hasBootKeys() || !(await startedThroughLoader(descriptor))) return;
    // The converter keeps the header's length current, with the header key.
    await using(unlockDrive(device, descriptor, next), (drive) => saveBootKeys(drive.key));
  });
}

/** The integration goes first: a newer one understands the older loader's hand-off, and not the other way round. */
export function refreshLoaderLive(path: string, { promptLine, ...observer }: RefreshLoaderOptions = {}): Promise<void> {
  return interrupting(path, async (device) => {
    const descriptor = await requireDescriptor(device);
    await requireAgreementWithoutKey(device, descriptor, "change-track", observer);
    if (descriptor.linuxIntegration) await integrateRunningSystem("install", path, observer);
    if (await readOrder(observer)) await installService();
    await refreshLoader(device, { promptLine });
  });
}
