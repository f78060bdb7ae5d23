import { randomBytes, randomInt } from "node:crypto";
import { existsSync } from "node:fs";
import { hostname, userInfo } from "node:os";
import { join } from "node:path";
import { watchingWrites } from "../../disk/write-watch.js";
import { RefusedError, UsageError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import type { Credentials } from "../../volume/credentials.js";
import { newDriveKey } from "../key-data.js";
import { checkBootPassword } from "../password-rules.js";
import { checkRescuePath, rescueContents, saveRescueImage, triedRescueImage } from "../setup.js";
import { defaultIdentityPath, readIdentities } from "./init.js";
import { openSecret } from "./secret.js";
import { type MachineRecord, machinePath, readRecord, readRecords, requireSettings, writeRecord } from "./store.js";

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
}

/** Letters that US, UK, German and French keyboards have in the same place, less "l", which looks like "1". */
const LETTERS = "bcdefghijknoprstuvx";
/** 102 bits, since the TrueCrypt format does little to slow guessing. */
const PASSWORD_LETTERS = 24;

function findMachine(folder: string, nameOrId: string): MachineRecord {
  const named = readRecord("machine", machinePath(folder, nameOrId));
  if (named) return named;
  for (const record of readRecords("machine", folder, () => {}))
    if (record.driveId === nameOrId.toLowerCase()) return record;
  throw new RefusedError(
    `No machine ${nameOrId} is enrolled in ${folder}.`,
    "See the names with `trackzero escrow list`.",
  );
}

function identitiesFor({ recipients }: MachineRecord, named: string | undefined): string[] {
  const path = named ?? recipients.map(defaultIdentityPath).find((candidate) => existsSync(candidate));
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
    return { machine, driveId, ...(options.credentials ? {} : { password }) };
  } finally {
    key.keyMaterial.fill(0);
  }
}
