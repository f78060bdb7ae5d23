// Lists the machines in an escrow folder, with the state of their keys and their password resets.
import type { Observer } from "../../progress.js";
import { readRecords, requireSettings, sameRecipients } from "./store.js";

export interface EnrolledMachine {
  readonly machine: string;
  readonly driveId: string;
  readonly enrolledAt: string;
  readonly format: string;
  readonly cipher: string;
  /** False if the folder's recipients have changed since: enrol it again. */
  readonly current: boolean;
  /** When the drive stopped using this key; null while it uses it, as far as the folder knows. */
  readonly retiredAt: string | null;
  /** When a decryption began whose end has not been noted. */
  readonly decryptingSince: string | null;
  readonly resets: number;
  readonly lastResetAt: string | null;
}

export interface Fleet {
  readonly machines: readonly EnrolledMachine[];
  /** What is wrong with each file that cannot be read. */
  readonly damaged: readonly string[];
}

/** The fleet, by name. It needs no key. */
export async function listEscrow(folder: string, { onWarning }: Observer = {}): Promise<Fleet> {
  const settings = requireSettings(folder);
  const damaged: string[] = [];
  function onDamaged(message: string): void {
    damaged.push(message);
    onWarning?.(message);
  }
  const resetTimes = new Map<string, string[]>();
  for (const { record } of readRecords("reset", folder, onDamaged)) {
    const { driveId, resetAt } = record;
    resetTimes.set(driveId, [...(resetTimes.get(driveId) ?? []), resetAt]);
  }
  const machines = Array.from(readRecords("machine", folder, onDamaged), ({ record }): EnrolledMachine => {
    const { machine, driveId, enrolledAt, format, cipher } = record;
    const times = resetTimes.get(driveId)?.sort() ?? [];
    const current = sameRecipients(record, settings);
    return {
      machine,
      driveId,
      enrolledAt,
      format,
      cipher,
      current,
      retiredAt: record.retiredAt ?? null,
      decryptingSince: record.decryptingSince ?? null,
      resets: times.length,
      lastResetAt: times.at(-1) ?? null,
    };
  });
  return { machines, damaged };
}
