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
  for (const { driveId, resetAt } of readRecords("reset", folder, onDamaged)) {
    resetTimes.set(driveId, [...(resetTimes.get(driveId) ?? []), resetAt]);
  }
  const machines = Array.from(readRecords("machine", folder, onDamaged), (record): EnrolledMachine => {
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
      resets: times.length,
      lastResetAt: times.at(-1) ?? null,
    };
  });
  return { machines, damaged };
}
