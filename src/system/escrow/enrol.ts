// Stores a drive's master key, encrypted, in an escrow folder, or brings its record there up to date.
import { RefusedError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { withUnlockedDisk } from "../drive/drive.js";
import { originalTrackOf } from "../rescue/rescue-disk.js";
import { rememberEnrolment } from "./enrolled-here.js";
import { nameFromDisk, withDriveId } from "./names.js";
import { type DriveSecret, encrypterFor, flawInSealed, scopeOf, sealSecret } from "./secret.js";
import {
  type EscrowSettings,
  type Filed,
  type MachineRecord,
  machinePath,
  readRecord,
  recordsOfDrive,
  requireSettings,
  requireWritable,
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
  /** False if the drive was enrolled already, and its record was up to date. */
  readonly changed: boolean;
}

/** How a setup learns that its record exists, so that it can retire the record if it fails. */
export interface EnrolmentListener {
  readonly onEnrolled?: ((driveId: string) => void) | undefined;
}

const recordNamed = (folder: string, machine: string): MachineRecord | undefined =>
  readRecord("machine", machinePath(folder, machine));

const isInUse = (record: MachineRecord | undefined): boolean => record !== undefined && record.retiredAt === undefined;

function nameTaken(folder: string, machine: string): RefusedError {
  return new RefusedError(
    `Another drive is enrolled as ${machine}.`,
    "Choose another name with --machine, or take this one over with `trackzero escrow enrol --replace`. " +
      `If that drive is no longer encrypted, free the name: trackzero escrow retire ${machine} --escrow ${folder}`,
  );
}

/** Throws what would stop a drive that is not encrypted yet from being enrolled. */
export function checkEnrolment(folder: string, { machine }: EnrolOptions): void {
  encrypterFor(requireSettings(folder).recipients);
  requireWritable(folder);
  if (machine !== undefined && isInUse(recordNamed(folder, machine))) throw nameTaken(folder, machine);
}

/** A damaged record may be that of a drive in use, and may yet be mended. */
function isFree(folder: string, machine: string): boolean {
  try {
    return !isInUse(recordNamed(folder, machine));
  } catch {
    return false;
  }
}

async function defaultName(folder: string, diskPath: string, driveId: string, observer: Observer): Promise<string> {
  const wanted = await nameFromDisk(diskPath);
  if (isFree(folder, wanted)) return wanted;
  const machine = withDriveId(wanted, driveId);
  observer.onWarning?.(
    `Another drive is enrolled as ${wanted}, so this one is ${machine}. If that drive is no longer encrypted, ` +
      `say so: trackzero escrow retire ${wanted} --escrow ${folder}`,
  );
  return machine;
}

/** Keeps a record whose name another drive is about to take, since its drive's backups still need the key. */
async function setAside(folder: string, name: string, record: MachineRecord, observer: Observer): Promise<void> {
  const machine = withDriveId(name, record.driveId);
  const isThereAlready = recordNamed(folder, machine)?.driveId === record.driveId;
  await writeRecord(machinePath(folder, machine), { ...record, machine }, isThereAlready);
  observer.onWarning?.(`The earlier record of ${name} is kept as ${machine}.`);
}

async function addRecord(
  folder: string,
  machine: string,
  secret: DriveSecret,
  options: EnrolOptions,
): Promise<Filed<MachineRecord>> {
  const { driveId, format, cipher } = secret.descriptor;
  const present = recordNamed(folder, machine);
  if (isInUse(present) && !options.replace) throw nameTaken(folder, machine);
  const sealed = await sealSecret(secret, requireSettings(folder).recipients);
  if (present) await setAside(folder, machine, present, options);
  const file = machinePath(folder, machine);
  const record = { machine, driveId, enrolledAt: new Date().toISOString(), format, cipher, ...sealed };
  await writeRecord(file, record, present !== undefined);
  return { file, record };
}

function isUpToDate(record: MachineRecord, secret: DriveSecret, settings: EscrowSettings): boolean {
  const { scopeOffset, scopeSize } = scopeOf(secret);
  const hasScope = record.scopeOffset === scopeOffset && record.scopeSize === scopeSize;
  return hasScope && isInUse(record) && sameRecipients(record, settings) && flawInSealed(record) === undefined;
}

/** Gives the drive a record under the wanted name, and brings up to date all those that it has. */
export async function enrolDrive(
  folder: string,
  diskPath: string,
  secret: DriveSecret,
  options: EnrolOptions & EnrolmentListener,
): Promise<Enrolment> {
  const settings = requireSettings(folder);
  const { driveId } = secret.descriptor;
  const own = recordsOfDrive(folder, driveId, options.onWarning);
  // A drive that is enrolled keeps its name, wherever its image has moved.
  const wanted = options.machine === undefined ? undefined : machinePath(folder, options.machine);
  const present = own.find(({ file }) => wanted === undefined || file === wanted);
  const name = async (): Promise<string> => options.machine ?? defaultName(folder, diskPath, driveId, options);
  const { file, record } = present ?? (await addRecord(folder, await name(), secret, options));
  options.onEnrolled?.(driveId);

  const outdated = own.filter((filed) => !isUpToDate(filed.record, secret, settings));
  for (const filed of outdated) {
    const sealed = await sealSecret(secret, settings.recipients);
    await writeRecord(filed.file, { ...filed.record, ...sealed, retiredAt: undefined }, true);
  }
  await rememberEnrolment(driveId, diskPath, folder, options);
  return { machine: record.machine, driveId, file, changed: !present || outdated.length > 0 };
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
