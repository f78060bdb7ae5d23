// What can be done to a system drive, by its path.
import { readRescueIso } from "../../rescue/iso.js";
import type { BlockDevice } from "../disk/block-device.js";
import { RefusedError, UsageError } from "../errors.js";
import type { Observer } from "../progress.js";
import type { Credentials } from "../volume/credentials.js";
import { type CheckOptions, checkOffline, type SystemCheck } from "./check.js";
import { type ConversionResult, type RunOptions, withClaimedDisk } from "./claimed-disk.js";
import { askToPause } from "./control.js";
import { type DecryptOptions, decryptOffline } from "./decrypt.js";
import { encryptOffline, type ResumeOptions, resumeOffline } from "./encrypt.js";
import { changePassword, extendOffline, refreshLoader } from "./maintenance.js";
import type { EncryptOptions } from "./setup.js";
import { type SystemStatus, systemStatus } from "./status.js";

/** Read-only: what is on the disk, what encrypting it would do, and what stands in the way. */
export async function checkSystem(path: string, options: CheckOptions = {}): Promise<SystemCheck> {
  return checkOffline(path, options);
}

/** Checks the disk, writes its rescue disk, prepares its OS, installs the loader, tests it, and encrypts in place. */
export async function encryptSystem(
  path: string,
  credentials: Credentials,
  options: EncryptOptions,
): Promise<ConversionResult> {
  return encryptOffline(path, credentials, options);
}

/** Goes on with a conversion, in the direction that it had. */
export async function resumeSystem(
  path: string,
  credentials: Credentials,
  options: ResumeOptions = {},
): Promise<ConversionResult> {
  return resumeOffline(path, credentials, options);
}

/** From any state, back to the original disk. */
export async function decryptSystem(
  path: string,
  credentials: Credentials,
  options: DecryptOptions = {},
): Promise<ConversionResult> {
  return decryptOffline(path, credentials, options);
}

/** Widens the key scope of a disk or system partition that has grown, and encrypts the new part. */
export async function extendSystem(
  path: string,
  credentials: Credentials,
  options: RunOptions = {},
): Promise<ConversionResult> {
  return extendOffline(path, credentials, options);
}

/** Pauses this user's conversion of the disk, if there is one, and waits until it has stopped. */
export async function pauseSystem(path: string): Promise<SystemStatus & { readonly wasRunning: boolean }> {
  const wasRunning = await askToPause(path);
  return { ...(await systemStatus(path)), wasRunning };
}

async function changing(path: string, work: (device: BlockDevice) => Promise<void>): Promise<void> {
  await withClaimedDisk(path, (disk) => disk.write(work));
}

/** The master keys stay, so rescue disks made earlier still open the drive with their own passwords. */
export function changeSystemPassword(
  path: string,
  credentials: Credentials,
  next: Credentials,
  observer: Observer = {},
): Promise<void> {
  return changing(path, (device) => changePassword(device, credentials, next, observer));
}

/** Installs this version's loader. It needs no password. */
export function refreshSystemLoader(path: string): Promise<void> {
  return changing(path, refreshLoader);
}

export type Repair = "loader" | "key-data" | "original-loader" | "journal";

export interface RepairOptions extends Observer {
  /** Needed for all but "journal". For "key-data" and "original-loader" it may be TrueCrypt's or VeraCrypt's. */
  readonly rescueIso?: string | undefined;
  /** The rescue disk's for "key-data", the drive's for "journal", either for "original-loader". */
  readonly credentials?: Credentials | undefined;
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
  const rescue = await (await import("./foreign/key-data.js")).readForeignRescue(iso);
  const foreign = await import("./foreign/repair.js");
  const isOurs = await (await import("./drive.js")).findDescriptor(device);
  if (repair === "key-data") {
    const credentials = needed(options.credentials, repair, "the rescue disk's password");
    const restore = isOurs ? foreign.restoreKeyDataToOurDrive : foreign.restoreForeignKeyData;
    return restore(device, rescue, credentials, options);
  }
  if (repair === "original-loader" && !isOurs) {
    return foreign.restoreForeignOriginalLoader(device, rescue, options.credentials, options);
  }
  throw new RefusedError(
    `${iso} is a TrueCrypt or VeraCrypt rescue disk, and trackzero does not install its loaders.`,
    isOurs ? "Use this drive's own rescue disk." : "Boot that disk and use its own Repair Options.",
  );
}

/** Runs one of the rescue disk's repairs from a host. */
export function repairSystem(path: string, repair: Repair, options: RepairOptions): Promise<void> {
  return changing(path, async (device) => {
    const repairs = await import("./repair.js");
    const credentials = (): Credentials => needed(options.credentials, repair, "a password");
    if (repair === "journal") return repairs.rebuildJournal(device, credentials(), options);
    const iso = needed(options.rescueIso, repair, "a rescue disk");
    const rescue = await readRescueIso(iso);
    if (!rescue) return repairFromForeignDisk(device, repair, iso, options);
    if (repair === "loader") return repairs.restoreLoader(device, rescue);
    if (repair === "key-data") return repairs.restoreKeyData(device, rescue, credentials(), options);
    if (repair === "original-loader")
      return repairs.restoreOriginalLoader(device, rescue, options.credentials, options);
    throw new UsageError(`There is no repair called "${repair}".`);
  });
}
