// All that encrypting a drive makes before its first write: the descriptor, the keys, the rescue disk, the escrow record.

import { randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import { findUnreadable, listSectors, readWhatIsLeft } from "../../convert/bad-sectors.js";
import { checkLimits } from "../../convert/engine.js";
import type { JournalRecord } from "../../convert/journal.js";
import type { BlockDevice } from "../../disk/block-device.js";
import { RefusedError, UsageError } from "../../errors.js";
import { pathExists } from "../../host/new-file.js";
import type { Observer } from "../../progress.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { iterationsFor } from "../../volume/unlock/kdf-table.js";
import type { Descriptor, SystemCipher, SystemFormat } from "../format/descriptor.js";
import { SYSTEM_CIPHER_NAMES, SYSTEM_FORMAT_NAMES, SYSTEM_FORMATS } from "../format/header-formats.js";
import { TRACK_SECTORS } from "../format/layout.js";
import { checkPromptLine } from "../format/prompt-line.js";
import { type DriveKey, newDriveKey } from "../keys/key-data.js";
import { checkBootPassword } from "../keys/password-rules.js";
import type { LinuxFindings } from "../linux/findings.js";
import type { CheckOptions, Plan } from "../preflight/check.js";
import { type OtherSystemPartition, otherSystemsIn } from "../preflight/other-systems.js";
import { takeWitnesses } from "../preflight/witnesses.js";
import { type RescueContents, readRescueIso } from "../rescue/iso.js";
import { rescueContents, saveRescueImage } from "../rescue/rescue-file.js";
import type { RunOptions } from "./conversion.js";

export interface EncryptOptions extends CheckOptions, RunOptions {
  /** Where to write the rescue disk. To turn a decryption round, it may be empty: the drive's old one stays valid. */
  readonly rescueIso: string;
  /** Turns round the decryption of a drive that TrueCrypt or VeraCrypt encrypted, with the journal in this file. */
  readonly journal?: string | undefined;
  /** Replace a file that is there, which may be another drive's only rescue disk. */
  readonly overwrite?: boolean | undefined;
  readonly format?: SystemFormat | undefined;
  readonly cipher?: SystemCipher | undefined;
  /** Prompt on the first serial port too. */
  readonly serial?: boolean | undefined;
  /** A line of your own for the prompt, such as the help desk's number: up to 79 characters of ASCII. */
  readonly promptLine?: string | undefined;
  /** False skips booting the disk before it is converted. */
  readonly pretest?: boolean | undefined;
  /** False skips booting the rescue disk. */
  readonly isoCheck?: boolean | undefined;
  /** An escrow folder to enrol the drive in, and its name there. */
  readonly escrow?: string | undefined;
  readonly machine?: string | undefined;
  /**
   * Called before the first write with the numbers of partitions in the key scope that seem to be another system's, and
   * again if the look at the OS finds more. Whatever it throws stops the encryption. Without it they are only warned of.
   */
  readonly approveOtherSystems?: ((partitions: readonly number[]) => Promise<void> | void) | undefined;
}

export interface Setup {
  readonly plan: Plan;
  readonly descriptor: Descriptor;
  readonly key: DriveKey;
  /** The journal's first record. */
  readonly record: JournalRecord;
  readonly rescue: RescueContents;
}

function checkChoice(name: string, value: string | undefined, allowed: readonly string[]): void {
  if (value === undefined || allowed.includes(value)) return;
  throw new UsageError(`A system drive's ${name} is one of ${allowed.join(", ")}; not "${value}".`);
}

/** The checks that need no look at the disk. */
export async function checkEncryptOptions(credentials: Credentials, options: EncryptOptions): Promise<void> {
  checkChoice("format", options.format, SYSTEM_FORMAT_NAMES);
  checkChoice("cipher", options.cipher, SYSTEM_CIPHER_NAMES);
  checkChoice("scope", options.scope, ["drive", "partition"]);
  checkChoice("os", options.os, ["auto", "none"]);
  checkLimits(options);
  checkPromptLine(options.promptLine);
  const format = options.format ?? "veracrypt";
  checkBootPassword(credentials, format, options);
  const { warning } = SYSTEM_FORMATS[format];
  if (warning) options.onWarning?.(warning);
  if (options.machine !== undefined && options.escrow === undefined)
    throw new UsageError("--machine goes with --escrow.");
  if (options.escrow !== undefined) await (await import("../escrow/enrol.js")).checkEnrolment(options.escrow, options);
}

/** Refuses a cipher that the OS could not unlock with, and passes on what the look at the OS warned of. */
export function approveOs(findings: LinuxFindings, cipher: SystemCipher, { onWarning }: Observer): void {
  const missing = cipher.split("-").find((layer) => !findings.ciphers.includes(layer));
  if (missing) {
    throw new RefusedError(
      `The system's kernel has no ${missing} module, so it could not boot once encrypted.`,
      "Choose another --cipher, or install a kernel that has it.",
    );
  }
  for (const warning of findings.warnings) onWarning?.(warning);
}

async function askAbout(others: readonly OtherSystemPartition[], options: EncryptOptions): Promise<void> {
  for (const { warning } of others) options.onWarning?.(warning);
  if (others.length > 0) await options.approveOtherSystems?.(others.map(({ number }) => number));
}

/** Passes on a plan's warnings, and asks about other systems' partitions. */
export async function approvePlan(plan: Plan, options: EncryptOptions): Promise<void> {
  for (const warning of plan.warnings) options.onWarning?.(warning);
  await askAbout(otherSystemsIn(plan.scope, plan.owners, plan.findings), options);
}

/** Asks about the partitions that only a look at the OS, made after the plan, shows to be another system's. */
export function approveUnusedPartitions(plan: Plan, findings: LinuxFindings, options: EncryptOptions): Promise<void> {
  const asked = otherSystemsIn(plan.scope, plan.owners, plan.findings).map(({ number }) => number);
  const others = otherSystemsIn(plan.scope, plan.owners, findings);
  return askAbout(
    others.filter(({ number }) => !asked.includes(number)),
    options,
  );
}

/** Draws the drive's id and keys. Writes nothing. The caller wipes the key. */
export async function draftSetup(
  device: BlockDevice,
  plan: Plan,
  credentials: Credentials,
  options: EncryptOptions,
): Promise<Setup> {
  const { survey, scope } = plan;
  const format = options.format ?? "veracrypt";
  const { prf, header } = SYSTEM_FORMATS[format];
  const draft: Descriptor = {
    ...survey.geometry,
    driveId: randomBytes(16).toString("hex"),
    format,
    cipher: options.cipher ?? "aes",
    prf,
    iterations: iterationsFor({ magic: header.magic, prf, system: true }),
    serial: options.serial === true,
    ...(options.promptLine ? { promptLine: options.promptLine } : {}),
    linuxIntegration: options.os !== "none",
    partitionScope: scope.kind === "partition",
  };
  const { scopeStart, scopeEnd } = scope;
  const direction = options.pretest === false ? "encrypt" : "none";
  const record: JournalRecord = { direction, scopeStart, scopeEnd, zoneStart: scopeStart, zoneSectors: 0 };
  const bad = await findUnreadable(device, 0, draft.layout === "gap" ? TRACK_SECTORS : 1);
  if (bad.length > 0 && !options.skipBadSectors) {
    throw new RefusedError(
      `Sector ${listSectors(bad)} of the first track, where the system's boot loader lies, cannot be read.`,
      "Reinstall the boot loader, which rewrites it. Or give it up with --skip-bad-sectors.",
    );
  }
  const originalTrack = await readWhatIsLeft(device, 0, TRACK_SECTORS);
  const key = await newDriveKey(draft, credentials);
  const descriptor = { ...draft, witnesses: await takeWitnesses(device, key.keyMaterial, record) };
  return { plan, descriptor, key, record, rescue: rescueContents(descriptor, key, record, originalTrack) };
}

/** On a disk that looks encrypted, a rescue disk that is about to be replaced may be the last copy of its key. */
async function setAsideOldRescueDisk({ rescueIso, onWarning }: EncryptOptions): Promise<void> {
  const old = await readRescueIso(rescueIso).catch(() => undefined);
  if (!old) return;
  const aside = `${rescueIso}.${old.descriptor.driveId.slice(0, 8)}`;
  if (!(await pathExists(aside))) await saveRescueImage(await readFile(rescueIso), aside);
  onWarning?.(`The rescue disk that ${rescueIso} held is kept as ${aside}, in case the disk's data needs its key.`);
}

/** Makes the key recoverable before the drive depends on it. */
export async function saveRecovery(
  path: string,
  setup: Omit<Setup, "plan"> & Partial<Setup>,
  image: Buffer | undefined,
  options: EncryptOptions,
): Promise<void> {
  if (image) {
    if (setup.plan?.looksEncrypted) await setAsideOldRescueDisk(options);
    options.onProgress?.({ label: `Writing the rescue disk ${options.rescueIso}` });
    await saveRescueImage(image, options.rescueIso, options.overwrite);
  }
  if (options.escrow === undefined) return;
  const { enrolDrive } = await import("../escrow/enrol.js");
  const { machine } = await enrolDrive(options.escrow, path, { ...setup, ...setup.rescue }, options);
  options.onProgress?.({ label: `Enrolled in ${options.escrow} as ${machine}` });
}
