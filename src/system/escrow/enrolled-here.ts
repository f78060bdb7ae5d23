// Where this account has enrolled each drive, so that later commands find its record without --escrow.
// It is one small file for each drive. Nothing else depends on it, so trouble with it is only a warning.
import { existsSync } from "node:fs";
import { mkdir, realpath, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { errorMessage } from "../../errors.js";
import { stateFolder } from "../../host/folders.js";
import type { Observer } from "../../progress.js";
import { type EnrolmentNote, readRecord, writeRecord } from "./store.js";

const notesFolder = (): string => join(stateFolder(), "escrow");
const notePath = (driveId: string): string => join(notesFolder(), `${driveId}.json`);

export const hasEnrolledAny = (): boolean => existsSync(notesFolder());

export function recallEnrolment(driveId: string, observer: Observer = {}): EnrolmentNote | undefined {
  try {
    return readRecord("note", notePath(driveId));
  } catch (error) {
    observer.onWarning?.(`It is not known where this drive is in escrow, so give --escrow. ${errorMessage(error)}`);
    return undefined;
  }
}

export async function rememberEnrolment(
  driveId: string,
  diskPath: string,
  folder: string,
  observer: Observer,
): Promise<void> {
  try {
    const known = recallEnrolment(driveId, observer);
    const [disk, folders] = [await realpath(diskPath), [...new Set([...(known?.folders ?? []), resolve(folder)])]];
    if (known?.disk === disk && known.folders.length === folders.length) return;
    await mkdir(notesFolder(), { recursive: true, mode: 0o700 });
    await writeRecord(notePath(driveId), { disk, folders }, true);
  } catch (error) {
    observer.onWarning?.(
      `This account cannot remember the escrow folder, so give --escrow to extend or decrypt. ${errorMessage(error)}`,
    );
  }
}

/** It does no harm if the note stays. */
export function forgetEnrolment(driveId: string): Promise<void> {
  return rm(notePath(driveId), { force: true }).catch(() => {});
}
