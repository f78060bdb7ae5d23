// Keeps a drive's escrow records true to it, by looking at the disk before and after an operation.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { openDisk } from "../../disk/image/image.js";
import { errorMessage, RefusedError, TrackzeroError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { findDescriptor } from "../drive/drive.js";
import { type SystemStatus, systemStatus } from "../preflight/status.js";
import type { EnrolmentListener } from "./enrol.js";
import { forgetEnrolment, hasEnrolledAny, recallEnrolment, rememberEnrolment } from "./enrolled-here.js";
import { markKeyUse } from "./retire.js";
import { type MachineRecord, recordsOfDrive, requireSettings, requireWritable } from "./store.js";

export interface EscrowOptions {
  /** The escrow folder that has the drive's record. Those in which this account enrolled it need not be named. */
  readonly escrow?: string | undefined;
}

interface FollowOptions extends EscrowOptions, Observer {
  /** The drive's, from an operation that changes the key scope. Sealing the new scope takes the key. */
  readonly credentials?: Credentials | undefined;
}

async function driveIdOn(path: string): Promise<string | undefined> {
  return (await using(openDisk(path, { direct: true }), findDescriptor))?.driveId;
}

/** The drive whose records may have to follow. A folder that was named must be able to take the change. */
async function driveToFollow(path: string, { escrow, onWarning }: FollowOptions): Promise<string | undefined> {
  // If the disk cannot be read, the operation says so in its own words.
  if (escrow === undefined) return hasEnrolledAny() ? driveIdOn(path).catch(() => undefined) : undefined;
  requireSettings(escrow);
  requireWritable(escrow);
  const driveId = await driveIdOn(path);
  if (driveId === undefined) {
    onWarning?.(
      `${path} has no drive id, so no record in ${escrow} changes. ` +
        `If it had one, retire it: trackzero escrow retire NAME --escrow ${escrow}`,
    );
  } else if (recordsOfDrive(escrow, driveId, onWarning).length === 0) {
    throw new RefusedError(
      `${path} is not enrolled in ${escrow}.`,
      "Name the folder that has its record, or leave out --escrow.",
    );
  }
  return driveId;
}

/**
 * A backup or a test copy has the drive's id too, and what happens to it says nothing about the machine. So this looks
 * at the disk that was enrolled: the drive is gone from it, or it agrees with `status`, or it differs.
 */
async function compareWithEnrolledDisk(
  enrolledDisk: string | undefined,
  driveId: string,
  status: SystemStatus,
): Promise<"gone" | "agrees" | "differs"> {
  if (enrolledDisk === undefined || !existsSync(enrolledDisk)) return "gone";
  const enrolled = await systemStatus(enrolledDisk).catch(() => undefined);
  if (!enrolled) return "differs";
  if (enrolled.driveId !== driveId) return "gone";
  const agrees =
    status.driveId === driveId && enrolled.state === status.state && enrolled.scopeSize === status.scopeSize;
  return agrees ? "agrees" : "differs";
}

async function updateRecords(
  folder: string,
  driveId: string,
  disk: { readonly path: string; readonly status: SystemStatus },
  options: FollowOptions,
): Promise<void> {
  const { path, status } = disk;
  const { credentials, onProgress, onWarning } = options;
  requireSettings(folder);
  if (status.driveId !== driveId) {
    const retired = await markKeyUse(folder, driveId, "retired");
    if (retired.length > 0) onProgress?.({ label: `Retired ${retired.join(", ")} in ${folder}` });
    return;
  }
  const records = recordsOfDrive(folder, driveId, onWarning).map(({ record }) => record);
  if (records.length === 0) throw new TrackzeroError("It has no record of this drive.");
  const hasOtherScope = ({ scopeSize }: MachineRecord): boolean =>
    scopeSize !== undefined && scopeSize !== status.scopeSize;
  if (credentials && records.some(({ scopeSize }) => scopeSize !== status.scopeSize)) {
    // The signal is left out: a pause ends the conversion, but the scope has changed by then.
    const { enrolInEscrow } = await import("./enrol.js");
    const { machine } = await enrolInEscrow(path, credentials, folder, { onWarning });
    onProgress?.({ label: `Updated ${machine} in ${folder}` });
  } else if (records.some(hasOtherScope)) {
    onWarning?.(
      `The drive's record has another key scope. Renew it: trackzero escrow enrol ${path} --escrow ${folder}`,
    );
  }
  await markKeyUse(folder, driveId, status.state === "decrypting" ? "decrypting" : "in-use");
}

function notUpdated(folder: string, driveId: string, path: string, cause: unknown): string {
  const reason = cause instanceof RefusedError ? cause.reason : errorMessage(cause);
  return (
    `The record of ${path} in ${folder} was not updated. ${reason}\n` +
    `If the drive is still encrypted, run \`trackzero escrow enrol ${path}\`, and otherwise ` +
    `\`trackzero escrow retire ${driveId}\`, with --escrow and the folder.`
  );
}

/** A folder that was named must follow, or this throws. One that is only remembered gives a warning. */
async function follow(path: string, driveId: string, options: FollowOptions): Promise<void> {
  const named = options.escrow === undefined ? undefined : resolve(options.escrow);
  const note = recallEnrolment(driveId, options);

  async function followIn(folder: string): Promise<void> {
    const status = await systemStatus(path);
    const enrolledDisk = await compareWithEnrolledDisk(note?.disk, driveId, status);
    if (folder !== named && enrolledDisk === "differs") {
      options.onWarning?.(
        `${path} has the same drive id as ${note?.disk}, so one is a copy, and the record in ${folder} stays as it is.`,
      );
      return;
    }
    await updateRecords(folder, driveId, { path, status }, options);
    const home = note && enrolledDisk !== "gone" ? note.disk : path;
    if (status.driveId === driveId) await rememberEnrolment(driveId, home, folder, options);
    else await forgetEnrolment(driveId);
  }

  for (const folder of note?.folders.filter((one) => one !== named) ?? []) {
    await followIn(folder).catch((cause: unknown) => options.onWarning?.(notUpdated(folder, driveId, path, cause)));
  }
  if (named === undefined) return;
  await followIn(named).catch((cause: unknown) => {
    throw new TrackzeroError(notUpdated(named, driveId, path, cause), { cause });
  });
}

/** The operation's own error is the one to report. */
function followAfterFailure(path: string, driveId: string, options: FollowOptions): Promise<void> {
  return follow(path, driveId, options).catch((error: unknown) => options.onWarning?.(errorMessage(error)));
}

/**
 * Runs an operation on a drive, and then makes its records agree with the disk: retired if the drive is gone from it,
 * marked while it is being decrypted, and sealed again if its key scope has changed.
 */
export async function withEscrowKeptCurrent<T>(
  path: string,
  options: FollowOptions,
  operation: () => Promise<T>,
): Promise<T> {
  const driveId = await driveToFollow(path, options);
  if (driveId === undefined) return operation();
  const result = await operation().catch(async (error: unknown) => {
    const wroteNothing = error instanceof TrackzeroError && error.kind !== "failed";
    if (!wroteNothing) await followAfterFailure(path, driveId, options);
    throw error;
  });
  await follow(path, driveId, options);
  return result;
}

/** A setup writes its record before the disk depends on the key. If the disk never comes to, the record is retired. */
export function withFailedSetupRetired<Options extends FollowOptions, T>(
  path: string,
  options: Options,
  setUp: (options: Options & EnrolmentListener) => Promise<T>,
): Promise<T> {
  let enrolledId: string | undefined;
  function onEnrolled(driveId: string): void {
    enrolledId = driveId;
  }
  return setUp({ ...options, onEnrolled }).catch(async (error: unknown) => {
    if (enrolledId !== undefined) await followAfterFailure(path, enrolledId, options);
    throw error;
  });
}
