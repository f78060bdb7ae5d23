// An escrow folder: escrow.json, one file per machine in machines/, one file per reset in resets/.
// No file is written by two machines, so the folder can be kept in git or synced.
import { readdirSync, readFileSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { errorCode, errorMessage, RefusedError, TrackzeroError, UsageError } from "../../errors.js";
import { writeNewFile } from "../../volume/new-file.js";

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
}

export interface ResetRecord {
  readonly machine: string;
  readonly driveId: string;
  readonly resetAt: string;
  /** user@host */
  readonly by: string;
}

const SHAPES = {
  settings: { texts: [], lists: ["recipients"] },
  machine: { texts: ["machine", "driveId", "enrolledAt", "format", "cipher", "sealed"], lists: ["recipients"] },
  reset: { texts: ["machine", "driveId", "resetAt", "by"], lists: [] },
} as const;
interface Records {
  readonly settings: EscrowSettings;
  readonly machine: MachineRecord;
  readonly reset: ResetRecord;
}

const MACHINE_NAME = /^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$/;

export const settingsPath = (folder: string): string => join(folder, "escrow.json");

export function machinePath(folder: string, machine: string): string {
  if (MACHINE_NAME.test(machine)) return join(folder, "machines", `${machine}.json`);
  throw new UsageError(
    `"${machine}" cannot name a machine. Use up to 100 letters, digits, dots, hyphens and underscores.`,
  );
}

/** Text as editors, git and Windows may have saved it. */
export function readText(path: string): string {
  const bytes = readFileSync(path);
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  return new TextDecoder(encoding).decode(bytes);
}

/** Undefined if the file does not exist. Reading in turn is several times faster than in parallel for small files. */
export function readRecord<Kind extends keyof Records>(kind: Kind, path: string): Records[Kind] | undefined {
  let record: Record<string, unknown>;
  try {
    record = JSON.parse(readText(path)) ?? {};
  } catch (cause) {
    if (errorCode(cause) === "ENOENT") return undefined;
    throw new TrackzeroError(`${path} cannot be read as an escrow record: ${errorMessage(cause)}`, { cause });
  }
  if (record.version !== ESCROW_VERSION) {
    throw new TrackzeroError(
      `${path} has version ${record.version}, and this trackzero reads version ${ESCROW_VERSION}.`,
    );
  }
  const isText = (value: unknown): boolean => typeof value === "string";
  const { texts, lists } = SHAPES[kind];
  const faulty =
    texts.find((name) => !isText(record[name])) ??
    lists.find((name) => !(Array.isArray(record[name]) && record[name].length > 0 && record[name].every(isText)));
  if (faulty) throw new TrackzeroError(`${path} is damaged: its "${faulty}" is missing or of the wrong type.`);
  return record as unknown as Records[Kind];
}

/** Every record in a subfolder, by file name. One that is damaged is reported, and does not hide the others. */
export function* readRecords<Kind extends "machine" | "reset">(
  kind: Kind,
  folder: string,
  onDamaged: (message: string) => void,
): Generator<Records[Kind], void> {
  const subfolder = join(folder, `${kind}s`);
  let names: string[] = [];
  try {
    names = readdirSync(subfolder).filter((name) => name.endsWith(".json") && !name.startsWith("."));
  } catch (error) {
    // git does not keep an empty folder.
    if (errorCode(error) !== "ENOENT") throw error;
  }
  for (const name of names.sort()) {
    try {
      const record = readRecord(kind, join(subfolder, name));
      if (record) yield record;
    } catch (error) {
      onDamaged(errorMessage(error));
    }
  }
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
  const settings = readRecord("settings", settingsPath(folder));
  if (settings) return settings;
  throw new RefusedError(
    `${folder} is no escrow folder: it has no escrow.json.`,
    "Make it one: trackzero escrow init DIR",
  );
}

export function sameRecipients(a: EscrowSettings, b: EscrowSettings): boolean {
  return a.recipients.toSorted().join() === b.recipients.toSorted().join();
}
