import { hostname } from "node:os";
import { parse } from "node:path";
import { blockDeviceFacts } from "../../disk/sysfs.js";
import { RefusedError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import type { Credentials } from "../../volume/credentials.js";
import { originalTrackOf, withUnlockedDisk } from "../rescue-disk.js";
import { type DriveSecret, encrypterFor, sealSecret } from "./secret.js";
import {
  type MachineRecord,
  machinePath,
  readRecord,
  readRecords,
  requireSettings,
  sameRecipients,
  writeRecord,
} from "./store.js";

export interface EnrolOptions extends Observer {
  /** By default the image's name, or this host's for a device; with the start of the drive id if that is taken. */
  readonly machine?: string | undefined;
  /** Take the name over from another drive, whose record is kept under the name with its drive id added. */
  readonly replace?: boolean | undefined;
}

export interface Enrolment {
  readonly machine: string;
  readonly driveId: string;
  readonly file: string;
  /** False if the drive was enrolled already, for the same recipients. */
  readonly changed: boolean;
}

const withId = (machine: string, driveId: string): string => `${machine.slice(0, 90)}-${driveId.slice(0, 8)}`;

function nameTaken(machine: string): RefusedError {
  return new RefusedError(
    `Another drive is enrolled as ${machine}.`,
    "Choose another name with --machine, or take this one over with `trackzero escrow enrol --replace`.",
  );
}

/** Throws what would stop a drive that is not encrypted yet from being enrolled. */
export function checkEnrolment(folder: string, { machine }: EnrolOptions): void {
  encrypterFor(requireSettings(folder).recipients);
  if (machine !== undefined && readRecord("machine", machinePath(folder, machine))) throw nameTaken(machine);
}

/** A drive that is enrolled keeps its name, wherever its image has moved. */
async function defaultName(folder: string, diskPath: string, driveId: string): Promise<string> {
  for (const record of readRecords("machine", folder, () => {})) if (record.driveId === driveId) return record.machine;
  const source = (await blockDeviceFacts(diskPath)) ? hostname() : parse(diskPath).name;
  const stem =
    source
      .replace(/[^\w.-]+/g, "-")
      .replace(/^[^A-Za-z0-9]+/, "")
      .slice(0, 90) || "machine";
  return readRecord("machine", machinePath(folder, stem)) ? withId(stem, driveId) : stem;
}

export async function enrolDrive(
  folder: string,
  diskPath: string,
  secret: DriveSecret,
  options: EnrolOptions,
): Promise<Enrolment> {
  const settings = requireSettings(folder);
  const { driveId, format, cipher } = secret.descriptor;
  const machine = options.machine ?? (await defaultName(folder, diskPath, driveId));
  const file = machinePath(folder, machine);
  const present = readRecord("machine", file);
  if (present?.driveId === driveId && sameRecipients(present, settings))
    return { machine, driveId, file, changed: false };
  if (present && present.driveId !== driveId) {
    if (!options.replace) throw nameTaken(machine);
    const retired = withId(machine, present.driveId);
    await writeRecord(machinePath(folder, retired), { ...present, machine: retired }, true);
  }
  const { recipients } = settings;
  const sealed = await sealSecret(secret, recipients);
  const record: MachineRecord = {
    machine,
    driveId,
    enrolledAt: new Date().toISOString(),
    format,
    cipher,
    recipients,
    sealed,
  };
  await writeRecord(file, record, present !== undefined);
  return { machine, driveId, file, changed: true };
}

/** Puts a drive's master key in escrow. It needs the drive's password, and only the escrow's public keys. */
export async function enrolInEscrow(
  path: string,
  credentials: Credentials,
  folder: string,
  options: EnrolOptions = {},
): Promise<Enrolment> {
  requireSettings(folder);
  return withUnlockedDisk(path, credentials, options, async ({ device, descriptor, key, journal }) => {
    const secret = {
      descriptor,
      key,
      record: journal.record,
      originalTrack: await originalTrackOf(device, descriptor),
    };
    return enrolDrive(folder, path, secret, options);
  });
}
