// An escrow folder: escrow.json, one file per machine in machines/, one file per reset in resets/.
// No file is written by two machines, so the folder can be kept in git or synced.
import { accessSync, constants, existsSync, readdirSync, readFileSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { errorCode, errorMessage, RefusedError, TrackzeroError, UsageError } from "../../errors.js";
import * as json from "../../host/json-file.js";
import { writeNewFile } from "../../host/new-file.js";

export const ESCROW_VERSION = 1;

export interface EscrowSettings {
  /** age public keys, each of which can open every record. */
  readonly recipients: readonly string[];
}

export interface MachineRecord extends EscrowSettings {
  readonly machine: string;
  readonly driveId: string;
  readonly enrolledAt: string;
  readonly format: string;
  readonly cipher: string;
  /** An age file, in base64. */
  readonly sealed: string;
  /** The SHA-256 of the age file. Records from release 0.1.0 lack this and all that follows. */
  readonly checksum?: string | undefined;
  /** The sealed key scope, in bytes, repeated so that it can be checked without a private key. */
  readonly scopeOffset?: number | undefined;
  readonly scopeSize?: number | undefined;
  /** Set while the drive is being decrypted, since the end may come where no trackzero can note it. */
  readonly decryptingSince?: string | undefined;
  /** When the drive stopped using this key. Its backups may still need it. */
  readonly retiredAt?: string | undefined;
}

/** A record is rewritten in the file that it came from, which someone may have renamed. */
export interface Filed<T> {
  readonly file: string;
  readonly record: T;
}

export interface ResetRecord {
  readonly machine: string;
  readonly driveId: string;
  readonly resetAt: string;
  /** user@host */
  readonly by: string;
}

/** Kept by the account that enrolled a drive, outside the folder. The paths are absolute. */
export interface EnrolmentNote {
  readonly disk: string;
  readonly folders: readonly string[];
}

const TEXTS: json.FieldType = {
  description: 'a list with one text or more: ["..."]',
  fits: (value) => Array.isArray(value) && value.length > 0 && value.every(json.TEXT.fits),
};
/** Times are compared and cut as text. */
const TIME: json.FieldType = {
  description: 'a date that starts with the year, such as "2026-01-31T12:00:00Z"',
  fits: (value) => typeof value === "string" && /^\d{4}-\d\d-\d\d/.test(value),
};

const FIELDS: Readonly<Record<keyof Records, json.FieldTypes>> = {
  settings: { recipients: TEXTS },
  machine: {
    machine: json.TEXT,
    driveId: json.TEXT,
    enrolledAt: TIME,
    format: json.TEXT,
    cipher: json.TEXT,
    sealed: json.TEXT,
    recipients: TEXTS,
    checksum: json.optional(json.TEXT),
    decryptingSince: json.optional(TIME),
    retiredAt: json.optional(TIME),
    scopeOffset: json.optional(json.WHOLE_NUMBER),
    scopeSize: json.optional(json.WHOLE_NUMBER),
  },
  reset: { machine: json.TEXT, driveId: json.TEXT, resetAt: TIME, by: json.TEXT },
  note: { disk: json.TEXT, folders: TEXTS },
};

interface Records {
  readonly settings: EscrowSettings;
  readonly machine: MachineRecord;
  readonly reset: ResetRecord;
  readonly note: EnrolmentNote;
}

const MACHINE_NAME = /^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$/;

export const escrowSettingsPath = (folder: string): string => join(folder, "escrow.json");

export function machinePath(folder: string, machine: string): string {
  if (MACHINE_NAME.test(machine)) return join(folder, "machines", `${machine}.json`);
  throw new UsageError(
    `"${machine}" cannot name a machine. Use up to 100 letters, digits, dots, hyphens and underscores.`,
  );
}

/** Undefined if the file does not exist. Reading in turn is several times faster than in parallel for small files. */
export function readRecord<Kind extends keyof Records>(kind: Kind, path: string): Records[Kind] | undefined {
  try {
    const record = json.parseJsonObject(readFileSync(path));
    json.checkVersion(record.version, ESCROW_VERSION);
    json.checkFields(record, FIELDS[kind]);
    return record as unknown as Records[Kind];
  } catch (cause) {
    if (errorCode(cause) === "ENOENT") return undefined;
    throw new TrackzeroError(`${path} cannot be used. ${errorMessage(cause)}`, { cause });
  }
}

/** Every record in a subfolder, by file name. One that is damaged is reported, and does not hide the others. */
export function* readRecords<Kind extends "machine" | "reset">(
  kind: Kind,
  folder: string,
  onDamaged: (message: string) => void,
  isWanted: (name: string) => boolean = () => true,
): Generator<Filed<Records[Kind]>, void> {
  const subfolder = join(folder, `${kind}s`);
  let names: string[] = [];
  try {
    names = readdirSync(subfolder).filter((name) => name.endsWith(".json") && !name.startsWith("."));
  } catch (error) {
    // git does not keep an empty folder.
    if (errorCode(error) !== "ENOENT") throw error;
  }
  for (const name of names.filter(isWanted).sort()) {
    try {
      const file = join(subfolder, name);
      const record = readRecord(kind, file);
      if (record) yield { file, record };
    } catch (error) {
      onDamaged(errorMessage(error));
    }
  }
}

/** A drive has several records if it was enrolled under several names. */
export function recordsOfDrive(
  folder: string,
  driveId: string,
  onDamaged: (message: string) => void = () => {},
): Filed<MachineRecord>[] {
  const found: Filed<MachineRecord>[] = [];
  for (const filed of readRecords("machine", folder, onDamaged))
    if (filed.record.driveId === driveId) found.push(filed);
  return found;
}

export async function writeRecord(path: string, record: Records[keyof Records], overwrite: boolean): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  await writeNewFile(path, overwrite, async (file) => {
    await file.writeFile(`${JSON.stringify({ version: ESCROW_VERSION, ...record }, undefined, 2)}\n`);
    // Nothing in it is secret, and the help desk's other accounts must read it.
    await file.chmod(0o644).catch(() => {});
  });
}

export function requireSettings(folder: string): EscrowSettings {
  const settings = readRecord("settings", escrowSettingsPath(folder));
  if (settings) return settings;
  throw new RefusedError(
    `${folder} is no escrow folder: it has no escrow.json.`,
    "Make it one: trackzero escrow init DIR",
  );
}

/** Refuses now what would otherwise fail after the disk has been changed. */
export function requireWritable(folder: string): void {
  const machines = join(folder, "machines");
  try {
    accessSync(existsSync(machines) ? machines : folder, constants.W_OK);
  } catch {
    throw new RefusedError(
      `The escrow folder ${folder} cannot be written.`,
      "Check its permissions, and whether its file system is read-only.",
    );
  }
}

export function sameRecipients(a: EscrowSettings, b: EscrowSettings): boolean {
  return a.recipients.toSorted().join() === b.recipients.toSorted().join();
}
