// Marking whether a drive still uses the key in its record. No key is ever deleted: the drive's backups need it.
import { findMachine } from "./names.js";
import { type MachineRecord, recordsOfDrive, requireSettings, writeRecord } from "./store.js";

export type KeyUse = "in-use" | "decrypting" | "retired";

export interface Retirement {
  readonly machine: string;
  readonly driveId: string;
  /** False if it was retired already. */
  readonly changed: boolean;
}

function keyUseOf({ retiredAt, decryptingSince }: MachineRecord): KeyUse {
  if (retiredAt !== undefined) return "retired";
  return decryptingSince === undefined ? "in-use" : "decrypting";
}

/** Marks each of a drive's records, and returns the names of those that changed. */
export async function markKeyUse(folder: string, driveId: string, use: KeyUse): Promise<string[]> {
  const now = new Date().toISOString();
  const marks = {
    decryptingSince: use === "decrypting" ? now : undefined,
    retiredAt: use === "retired" ? now : undefined,
  };
  const due = recordsOfDrive(folder, driveId).filter(({ record }) => keyUseOf(record) !== use);
  for (const { file, record } of due) await writeRecord(file, { ...record, ...marks }, true);
  return due.map(({ record }) => record.machine);
}

/** For a drive that was decrypted, reinstalled or scrapped where its record could not follow. Enrolling undoes it. */
export async function retireInEscrow(folder: string, nameOrId: string): Promise<Retirement> {
  requireSettings(folder);
  const { machine, driveId } = findMachine(folder, nameOrId);
  return { machine, driveId, changed: (await markKeyUse(folder, driveId, "retired")).length > 0 };
}
