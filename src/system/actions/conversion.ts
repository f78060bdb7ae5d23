// Converting one of our drives: the check before, the engine, and the records after.

import { isOutOfSpace } from "../../convert/bad-sectors.js";
import type { ConversionLimits, PauseCause } from "../../convert/engine.js";
import { type ConversionOptions, type ConversionOutcome, checkLimits, convert } from "../../convert/engine.js";
import { createXtsPool } from "../../crypto/modes/xts-pool.js";
import { TrackzeroError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import { storeKeyData, type UnlockedDrive } from "../drive/drive.js";
import { firmwareOf } from "../firmware/firmware.js";
import { confirmPlaintext, requireAgreement } from "../preflight/agreement.js";
import { mendEbrs, recordInventory } from "../preflight/catch-up.js";
import { refuseIfHibernated } from "../preflight/hibernation.js";
import type { Allowances } from "../preflight/problems.js";
import type { SystemStatus } from "../preflight/status.js";

/** Makes sure that the drive boots through our loader, as it may not after an interrupted installation. */
export async function completeTrack({ device, descriptor }: UnlockedDrive): Promise<void> {
  await firmwareOf(descriptor).repair(device, descriptor);
}

/**
 * Checks a drive, converts it, and at the stop brings the header and the backup loader up to date. A decryption that
 * returns unpaused has seen its result to be plaintext, so the key may go.
 */
export async function convertDrive(
  drive: UnlockedDrive,
  options: ConversionOptions & Allowances,
): Promise<ConversionOutcome> {
  const { direction, leaveStraySectors: strays = false } = options;
  checkLimits(options);
  const examination = await requireAgreement(drive, direction, options);
  await refuseIfHibernated(drive);
  // A partition that was formatted without the key may hold a new system, whose boot code must outlast ours.
  const hasNewSystem = examination.scene.partitions.some(({ start }) => start === "unencrypted");
  if (hasNewSystem || examination.left.length > 0)
    await firmwareOf(drive.descriptor).adoptNewSystem(drive.device, drive.descriptor);
  await completeTrack(drive);
  await mendEbrs(drive, examination.scene);
  if (drive.journal.record.zoneSectors === 0) await recordInventory(drive, examination);

  async function tidyUp(): Promise<void> {
    const { zoneStart, zoneSectors, scopeStart } = drive.journal.record;
    if (zoneSectors > 0) return;
    // Both heads must be durable before the backup loader goes over the fingerprints.
    await drive.journal.flush();
    // The last check of a decryption needs the inventory from before it.
    if (zoneStart > scopeStart) await recordInventory(drive, examination);
    await storeKeyData(drive);
    await completeTrack(drive);
  }

  // One core's AES keeps up with a disk. Under a fence, other cores are the OS's, and threads must not page.
  const { cipher } = drive.descriptor;
  const usesThreads = cipher !== "aes" && !options.fence;
  const pool = usesThreads ? createXtsPool(cipher, drive.key.keyMaterial) : undefined;
  const converting = convert({ ...drive, pool }, { ...options, keep: { ranges: examination.left, strays } }).finally(
    pool?.close,
  );
  const outcome = await converting.catch(async (error: unknown) => {
    // The journal is right either way, and the conversion's error is the one to report.
    await tidyUp().catch(() => {});
    throw error;
  });
  await tidyUp().catch((error: unknown) => {
    if (!(outcome.pausedBy === "no-space" && isOutOfSpace(error))) throw error;
  });
  if (direction === "decrypt" && !outcome.pausedBy) await confirmPlaintext(drive, options, outcome.skippedSectors);
  return outcome;
}

export interface RunOptions extends ConversionLimits, Allowances, Observer {}

/** The drive's status after a conversion, and how that ended. */
export interface ConversionResult extends SystemStatus {
  readonly paused: boolean;
  readonly pausedBy?: PauseCause;
  /** Bad sectors that were given up. */
  readonly skippedSectors: readonly number[];
}

export function conversionResult(status: SystemStatus, outcome: ConversionOutcome): ConversionResult {
  if (status.state === "altered" && outcome.pausedBy === undefined) {
    const problems = status.problems.map(({ message, remedy }) => `${message}\n${remedy}`);
    throw new TrackzeroError(`Another program has written to the disk meanwhile. ${problems.join("\n")}`);
  }
  return { ...status, paused: outcome.pausedBy !== undefined, ...outcome };
}

export interface DecryptOptions extends RunOptions {
  /** For a drive that TrueCrypt or VeraCrypt encrypted, which has no service area: a file to keep the journal in. */
  readonly journal?: string | undefined;
  /** For such a drive too: its rescue disk, from which the original boot loader comes back at the end. */
  readonly rescueIso?: string | undefined;
}
