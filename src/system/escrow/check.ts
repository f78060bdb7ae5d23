// Whether a reset from escrow would open a drive as it is now. It needs no password, and writes nothing.
import { openJournal } from "../../convert/journal.js";
import type { BlockDevice } from "../../disk/block-device.js";
import { openDisk } from "../../disk/image/image.js";
import { TrackzeroError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import { requireDescriptor } from "../drive/drive.js";
import { type SystemStatus, statusOf } from "../preflight/status.js";
import { ownIdentityFile, readIdentities } from "./init.js";
import { type DriveSecret, flawInSealed, openSecret, scopeOf } from "./secret.js";
import { type EscrowSettings, type MachineRecord, recordsOfDrive, requireSettings, sameRecipients } from "./store.js";

export interface CheckEscrowOptions extends Observer {
  /** The private key's file. By default the one that `initEscrow` made for this user, if there is one. */
  readonly identity?: string | undefined;
}

export interface EscrowProblem {
  readonly code:
    | "not-encrypted"
    | "not-enrolled"
    | "retired"
    | "old-recipients"
    | "damaged"
    | "other-scope"
    | "unknown-scope"
    | "wrong-key";
  readonly message: string;
}

export interface EscrowCheck {
  /** True if there are no problems. */
  readonly fits: boolean;
  readonly driveId: string | null;
  readonly machine: string | null;
  /** Whether the sealed key was shown to be the drive's, which takes a private key. */
  readonly keyChecked: boolean;
  readonly problems: readonly EscrowProblem[];
}

type Findings = Pick<EscrowCheck, "keyChecked" | "problems">;
type Scope = Pick<MachineRecord, "scopeOffset" | "scopeSize">;

interface Drive {
  readonly device: BlockDevice;
  readonly status: SystemStatus;
}

function problem(code: EscrowProblem["code"], { machine }: MachineRecord, what: string): EscrowProblem {
  return { code, message: `The record of ${machine} ${what}.` };
}

function scopeProblems(record: MachineRecord, recorded: Scope, drive: Scope): EscrowProblem[] {
  if (recorded.scopeOffset === drive.scopeOffset && recorded.scopeSize === drive.scopeSize) return [];
  if (recorded.scopeSize === undefined) {
    return [problem("unknown-scope", record, "is from release 0.1.0, and shows its key scope only with --identity")];
  }
  const text = ({ scopeOffset, scopeSize }: Scope): string => `${scopeSize} bytes from offset ${scopeOffset}`;
  return [problem("other-scope", record, `has a key scope of ${text(recorded)}, and the drive has ${text(drive)}`)];
}

async function checkKey(record: MachineRecord, identities: string[], { device }: Drive): Promise<Findings> {
  let secret: DriveSecret;
  try {
    secret = await openSecret(record, identities);
  } catch (error) {
    // A wrong private key is the caller's mistake, and says nothing about the record.
    if (!(error instanceof TrackzeroError) || error.kind !== "failed") throw error;
    return { keyChecked: false, problems: [{ code: "damaged", message: error.message }] };
  }
  try {
    const journal = await openJournal(device, await requireDescriptor(device), secret.key.keyMaterial);
    if (journal) return { keyChecked: true, problems: scopeProblems(record, scopeOf(secret), scopeOf(journal)) };
    const wrongKey = problem("wrong-key", record, "holds a key that does not authenticate the drive's journal");
    return { keyChecked: false, problems: [wrongKey] };
  } finally {
    secret.key.keyMaterial.fill(0);
  }
}

async function checkSealed(record: MachineRecord, drive: Drive, options: CheckEscrowOptions): Promise<Findings> {
  const flaw = flawInSealed(record);
  if (flaw) return { keyChecked: false, problems: [problem("damaged", record, `has a damaged sealed part: ${flaw}`)] };
  const identity = options.identity ?? ownIdentityFile(record.recipients);
  if (identity !== undefined) return checkKey(record, readIdentities(identity), drive);
  return { keyChecked: false, problems: scopeProblems(record, record, drive.status) };
}

function standingProblems(record: MachineRecord, settings: EscrowSettings): EscrowProblem[] {
  const { retiredAt } = record;
  return [
    ...(retiredAt === undefined ? [] : [problem("retired", record, `was retired on ${retiredAt.slice(0, 10)}`)]),
    ...(sameRecipients(record, settings) ? [] : [problem("old-recipients", record, "is for earlier recipients")]),
  ];
}

/** A drive that is enrolled under several names fits only if each of its records does. */
export async function checkEscrow(
  path: string,
  folder: string,
  options: CheckEscrowOptions = {},
): Promise<EscrowCheck> {
  const settings = requireSettings(folder);
  return using(openDisk(path, { direct: true }), async (device): Promise<EscrowCheck> => {
    const status = await statusOf(device);
    const driveId = status.driveId ?? null;
    const records = driveId === null ? [] : recordsOfDrive(folder, driveId, options.onWarning);
    const problems: EscrowProblem[] = [];
    if (driveId === null) {
      problems.push({ code: "not-encrypted", message: `${path} is not encrypted by trackzero.` });
    } else if (records.length === 0) {
      problems.push({ code: "not-enrolled", message: `${folder} has no record of drive ${driveId}.` });
    }
    let keyChecked = records.length > 0;
    for (const { record } of records) {
      const sealed = await checkSealed(record, { device, status }, options);
      problems.push(...standingProblems(record, settings), ...sealed.problems);
      keyChecked &&= sealed.keyChecked;
    }
    return { fits: problems.length === 0, driveId, machine: records[0]?.record.machine ?? null, keyChecked, problems };
  });
}
