// Builds a rescue disk with a temporary password from a machine's escrow record, and logs the reset.
import { randomBytes, randomInt } from "node:crypto";
import { hostname, userInfo } from "node:os";
import { join } from "node:path";
import { watchingWrites } from "../../disk/write-watch.js";
import { RefusedError, UsageError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { newDriveKey } from "../keys/key-data.js";
import { checkBootPassword } from "../keys/password-rules.js";
import { checkRescuePath, rescueContents, saveRescueImage, triedRescueImage } from "../rescue/rescue-file.js";
import { ownIdentityFile, readIdentities } from "./init.js";
import { findMachine, namesakesOf } from "./names.js";
import { openSecret } from "./secret.js";
import { type MachineRecord, requireSettings, writeRecord } from "./store.js";

export interface ResetOptions extends Observer {
  /** The private key's file. By default, the one that `initEscrow` made for this user. */
  readonly identity?: string | undefined;
  /** The temporary password. By default a random one is made. */
  readonly credentials?: Credentials | undefined;
  readonly overwrite?: boolean | undefined;
}

export interface Reset {
  readonly machine: string;
  readonly driveId: string;
  /** The temporary password, if it was made here. */
  readonly password?: string;
  /** Why the disk may not open the machine that was meant. Each is also given to `onWarning`. */
  readonly warnings: readonly string[];
}

/** Letters that US, UK, German and French keyboards have in the same place, less "l", which looks like "1". */
const LETTERS = "bcdefghijknoprstuvx";
/** 102 bits, since the TrueCrypt format does little to slow guessing. */
const PASSWORD_LETTERS = 24;

const described = ({ machine, driveId, enrolledAt }: MachineRecord): string =>
  `${machine} (drive ${driveId}, enrolled on ${enrolledAt.slice(0, 10)})`;

/** A name means the machine as it is today, so a retired key is refused. A drive id means that very key. */
function doubtsAbout(folder: string, record: MachineRecord, isAskedByName: boolean): string[] {
  const { machine, driveId, enrolledAt, retiredAt, decryptingSince } = record;
  const damaged: string[] = [];
  const inUse = namesakesOf(folder, record, (message) => damaged.push(message)).filter(
    (other) => other.retiredAt === undefined,
  );
  if (retiredAt !== undefined) {
    const retired = `The key of ${machine} was retired on ${retiredAt.slice(0, 10)}: its drive no longer uses it.`;
    const successors = inUse.map((other) => `The machine may now be ${described(other)}. `).join("");
    if (!isAskedByName) return [`${retired} ${successors}This disk opens only backups from before then.`];
    throw new RefusedError(retired, `${successors}For a backup from before then, give the drive id: ${driveId}`);
  }
  const doubts = inUse
    .filter((other) => isAskedByName && other.enrolledAt > enrolledAt)
    .map(
      (other) =>
        `There is a newer record, ${described(other)}. If ${machine} was encrypted again, this disk does not open it: ` +
        `reset ${other.machine} instead.`,
    );
  doubts.push(...damaged);
  if (decryptingSince === undefined) return doubts;
  const began = `A decryption of ${machine} began on ${decryptingSince.slice(0, 10)}.`;
  return [...doubts, `${began} If it has ended, the drive no longer uses this key.`];
}

function identitiesFor({ recipients }: MachineRecord, named: string | undefined): string[] {
  const path = named ?? ownIdentityFile(recipients);
  if (path === undefined)
    throw new UsageError("The escrow's private key is not on this account. Name its file with --identity.");
  return readIdentities(path);
}

function accountName(): string {
  try {
    return userInfo().username;
  } catch {
    return `uid ${process.getuid?.()}`;
  }
}

/** Builds a machine's rescue disk under a temporary password. It opens the drive for as long as the master key lasts. */
export async function resetFromEscrow(
  folder: string,
  nameOrId: string,
  isoPath: string,
  options: ResetOptions = {},
): Promise<Reset> {
  requireSettings(folder);
  const enrolled = findMachine(folder, nameOrId);
  const { machine, driveId } = enrolled;
  const warnings = doubtsAbout(folder, enrolled, nameOrId.toLowerCase() !== driveId);
  for (const warning of warnings) options.onWarning?.(warning);
  await checkRescuePath(undefined, isoPath, { ...options, escrow: folder });
  const { descriptor, key, record, originalTrack } = await openSecret(
    enrolled,
    identitiesFor(enrolled, options.identity),
  );
  try {
    const password = Array.from({ length: PASSWORD_LETTERS }, () => LETTERS[randomInt(LETTERS.length)]).join("");
    const credentials = options.credentials ?? { password };
    checkBootPassword(credentials, descriptor.format, options);
    const temporary = await newDriveKey(descriptor, credentials, key.keyMaterial);
    const whole = { ...record, direction: "encrypt", zoneStart: record.scopeEnd, zoneSectors: 0 } as const;
    const contents = rescueContents(descriptor, temporary, whole, originalTrack);
    temporary.headerKey.fill(0);
    const image = await triedRescueImage(contents);

    // The log comes first: a disk must never exist without its entry.
    const resetAt = new Date().toISOString();
    const entry = `${resetAt.replace(/\W/g, "")}-${driveId.slice(0, 8)}-${randomBytes(3).toString("hex")}.json`;
    await watchingWrites(async (watch) => {
      const logPath = join(folder, "resets", entry);
      const by = `${accountName()}@${hostname()}`;
      await watch.writing(logPath, () => writeRecord(logPath, { machine, driveId, resetAt, by }, false));
      await saveRescueImage(image, isoPath, options.overwrite);
    });
    return { machine, driveId, ...(options.credentials ? {} : { password }), warnings };
  } finally {
    key.keyMaterial.fill(0);
  }
}
