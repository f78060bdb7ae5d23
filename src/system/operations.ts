// What can be done to a system drive, by its path. The disk that this system runs from is handled live.

import type { BlockDevice } from "../disk/block-device.js";
import { RefusedError, UsageError } from "../errors.js";
import type { Observer } from "../progress.js";
import type { Credentials } from "../volume/unlock/credentials.js";
import { changeBootPassword } from "./actions/change-password.js";
import type { ConversionResult, DecryptOptions } from "./actions/conversion.js";
import { decryptOffline } from "./actions/decrypt.js";
import type { EncryptOptions } from "./actions/draft-encryption.js";
import { encryptOffline, type ResumeOptions, resumeOffline } from "./actions/encrypt.js";
import { extendOffline } from "./actions/extend.js";
import {
  restoreForeignKeyData,
  restoreForeignOriginalLoader,
  restoreKeyDataToOurDrive,
} from "./actions/foreign/repair.js";
import { type ForgetOptions, type Forgotten, forgetDrive } from "./actions/forget.js";
import { type RefreshLoaderOptions, refreshIntegration, refreshLoader } from "./actions/refresh-loader.js";
import { restoreKeyData, restoreLoader, restoreOriginalLoader } from "./actions/repair.js";
import { rebuildJournal } from "./actions/repair-journal.js";
import { repairTable } from "./actions/repair-table.js";
import { isBeingDecrypted, turnRoundOffline } from "./actions/turn-round.js";
import { withClaimedDisk } from "./drive/claimed-disk.js";
import { findDescriptor } from "./drive/drive.js";
import { readForeignRescue } from "./drive/foreign-key-data.js";
import { askToPause } from "./drive/pause-socket.js";
import { type EscrowOptions, withEscrowKeptCurrent, withFailedSetupRetired } from "./escrow/follow.js";
import { checkPromptLine } from "./format/prompt-line.js";
import { checkLive, encryptLive } from "./live/install.js";
import type { LiveOptions, LiveResult } from "./live/operations.js";
import * as live from "./live/operations.js";
import { isRunningSystemDisk } from "./live/system-disk.js";
import { type CheckOptions, checkOffline, type SystemCheck } from "./preflight/check.js";
import { type SystemStatus, systemStatus } from "./preflight/status.js";
import { readRescueIso } from "./rescue/iso.js";

function refuseBackground({ background }: LiveOptions): void {
  if (background)
    throw new UsageError("--background goes with the disk that this system runs from, which has a service.");
}

/** Read-only: what is on the disk, what encrypting it would do, and what stands in the way. */
export async function checkSystem(path: string, options: CheckOptions = {}): Promise<SystemCheck> {
  if (await isRunningSystemDisk(path)) return checkLive(path, options);
  return checkOffline(path, options);
}

/**
 * Checks the disk, writes its rescue disk, prepares its OS, installs the loader, tests it, and encrypts in place.
 * A decryption that is under way is turned round. On the disk that this system runs from, it returns with `restartNeeded`: a service encrypts after the restart.
 */
export async function encryptSystem(
  path: string,
  credentials: Credentials,
  options: EncryptOptions,
): Promise<LiveResult> {
  const isLive = await isRunningSystemDisk(path);
  if (options.journal !== undefined || (await isBeingDecrypted(path))) {
    const result = await (isLive ? live.turnRoundLive : turnRoundOffline)(path, credentials, options);
    // Only now is the drive sure to have a record in a folder that was named.
    return result.foreign ? result : withEscrowKeptCurrent(path, options, async () => result);
  }
  const encrypt = isLive ? encryptLive : encryptOffline;
  return withFailedSetupRetired(path, options, (watched) => encrypt(path, credentials, watched));
}

/** Goes on with a conversion, in the direction that it had. A running system seldom needs the credentials. */
export async function resumeSystem(
  path: string,
  credentials: Credentials | (() => Promise<Credentials>),
  options: ResumeOptions & LiveOptions & EscrowOptions = {},
): Promise<ConversionResult> {
  const ask = typeof credentials === "function" ? credentials : async (): Promise<Credentials> => credentials;
  return withEscrowKeptCurrent(path, options, async () => {
    if (await isRunningSystemDisk(path)) return live.resumeLive(path, ask, options);
    refuseBackground(options);
    return resumeOffline(path, await ask(), options);
  });
}

/** From any state, back to the original disk. */
export async function decryptSystem(
  path: string,
  credentials: Credentials,
  options: DecryptOptions & LiveOptions & EscrowOptions = {},
): Promise<ConversionResult> {
  return withEscrowKeptCurrent(path, options, async () => {
    if (await isRunningSystemDisk(path)) return live.decryptLive(path, credentials, options);
    refuseBackground(options);
    return decryptOffline(path, credentials, options);
  });
}

/** Widens the key scope of a disk or system partition that has grown, and encrypts the new part. */
export async function extendSystem(
  path: string,
  credentials: Credentials,
  options: LiveOptions & EscrowOptions = {},
): Promise<ConversionResult> {
  return withEscrowKeptCurrent(path, { ...options, credentials }, async () => {
    if (await isRunningSystemDisk(path)) return live.extendLive(path, credentials, options);
    refuseBackground(options);
    return extendOffline(path, credentials, options);
  });
}

/** Pauses this user's conversion of the disk, if there is one, and waits until it has stopped. */
export async function pauseSystem(path: string): Promise<SystemStatus & { readonly wasRunning: boolean }> {
  if (await isRunningSystemDisk(path)) return live.pauseLive(path);
  const wasRunning = await askToPause(path);
  return { ...(await systemStatus(path)), wasRunning };
}

function changing<T>(path: string, work: (device: BlockDevice) => Promise<T>): Promise<T> {
  return withClaimedDisk(path, (disk) => disk.write(work));
}

/** The master keys stay, so rescue disks made earlier still open the drive with their own passwords. */
export async function changeSystemPassword(
  path: string,
  credentials: Credentials,
  next: Credentials,
  observer: Observer = {},
): Promise<void> {
  if (await isRunningSystemDisk(path)) return live.changePasswordLive(path, credentials, next, observer);
  return changing(path, (device) => changeBootPassword(device, credentials, next, observer));
}

export interface RefreshOptions extends RefreshLoaderOptions {
  /** Refreshes the Linux integration too, with these credentials. A running system always does, and needs none. */
  readonly integration?: (() => Promise<Credentials>) | undefined;
}

/** Installs this version's loader. That alone needs no password. */
export async function refreshSystemLoader(path: string, options: RefreshOptions = {}): Promise<void> {
  checkPromptLine(options.promptLine);
  if (await isRunningSystemDisk(path)) return live.refreshLoaderLive(path, options);
  const credentials = await options.integration?.();
  return withClaimedDisk(path, async (disk) => {
    // A newer integration understands the older loader's hand-off, and not the other way round.
    if (credentials) await refreshIntegration(disk, credentials, options);
    await disk.write((device) => refreshLoader(device, options));
    if (!credentials && (await disk.read(findDescriptor))?.linuxIntegration) {
      options.onWarning?.("The scripts inside the Linux system are as they were. To refresh them, add --integration.");
    }
  });
}

/** Erases our loader, records and keys from a disk that no longer holds our ciphertext. */
export async function forgetSystem(path: string, options: ForgetOptions & EscrowOptions = {}): Promise<Forgotten> {
  const work = (device: BlockDevice): Promise<Forgotten> => forgetDrive(device, options);
  const change = (await isRunningSystemDisk(path)) ? live.changing : changing;
  return withEscrowKeptCurrent(path, options, () => change(path, work));
}

export type Repair = "loader" | "key-data" | "original-loader" | "journal" | "table";

export interface RepairOptions extends Observer {
  /** Needed for all but "journal" and "table". For "key-data" and "original-loader" it may be TrueCrypt's or VeraCrypt's. */
  readonly rescueIso?: string | undefined;
  /** The rescue disk's for "key-data", the drive's for "journal" and "table", either for "original-loader". */
  readonly credentials?: Credentials | undefined;
  /** For a journal that is started anew: the first sector that is not encrypted, where the disk does not show it. */
  readonly boundarySector?: number | undefined;
  /** For "table": partitions to take as the encrypted system's own, though nothing proves it. */
  readonly trustPartitions?: readonly number[] | undefined;
}

function needed<T>(value: T | undefined, repair: Repair, what: string): T {
  if (value === undefined) throw new UsageError(`The repair "${repair}" needs ${what}.`);
  return value;
}

async function repairFromForeignDisk(
  device: BlockDevice,
  repair: Repair,
  iso: string,
  options: RepairOptions,
): Promise<void> {
  const rescue = await readForeignRescue(iso);
  const isOurs = await findDescriptor(device);
  if (repair === "key-data") {
    const credentials = needed(options.credentials, repair, "the rescue disk's password");
    const restore = isOurs ? restoreKeyDataToOurDrive : restoreForeignKeyData;
    return restore(device, rescue, credentials, options);
  }
  if (repair === "original-loader" && !isOurs) {
    return restoreForeignOriginalLoader(device, rescue, options.credentials, options);
  }
  throw new RefusedError(
    `${iso} is a TrueCrypt or VeraCrypt rescue disk, and trackzero does not install its loaders.`,
    isOurs ? "Use this drive's own rescue disk." : "Boot that disk and use its own Repair Options.",
  );
}

/** Runs one of the rescue disk's repairs from a host. */
export function repairSystem(path: string, repair: Repair, options: RepairOptions): Promise<void> {
  const run = (): Promise<void> => runRepair(path, repair, options);
  // The one erases the key, and the other may find that the key scope is larger.
  return repair === "original-loader" || repair === "journal" ? withEscrowKeptCurrent(path, options, run) : run();
}

async function runRepair(path: string, repair: Repair, options: RepairOptions): Promise<void> {
  const credentials = (): Credentials => needed(options.credentials, repair, "a password");
  if (repair === "table") {
    const work = (device: BlockDevice): Promise<void> => repairTable(device, credentials(), options);
    return (await isRunningSystemDisk(path)) ? live.interrupting(path, work) : changing(path, work);
  }
  return changing(path, async (device) => {
    if (repair === "journal") return rebuildJournal(device, credentials(), options);
    const iso = needed(options.rescueIso, repair, "a rescue disk");
    const rescue = await readRescueIso(iso);
    if (!rescue) return repairFromForeignDisk(device, repair, iso, options);
    if (repair === "loader") return restoreLoader(device, rescue, options);
    if (repair === "key-data") return restoreKeyData(device, rescue, credentials(), options);
    if (repair === "original-loader") return restoreOriginalLoader(device, rescue, options.credentials, options);
    throw new UsageError(`There is no repair called "${repair}".`);
  });
}
