// Machines' names. When two drives want one name, one of them gets it with the start of its drive id added.
import { hostname } from "node:os";
import { parse } from "node:path";
import { blockDeviceFacts } from "../../disk/sysfs.js";
import { RefusedError } from "../../errors.js";
import { type MachineRecord, machinePath, readRecord, readRecords, recordsOfDrive } from "./store.js";

/** Leaves room for a hyphen and the start of a drive id. */
const STEM_LENGTH = 90;

const suffixOf = (driveId: string): string => `-${driveId.slice(0, 8)}`;

export const withDriveId = (machine: string, driveId: string): string =>
  machine.slice(0, STEM_LENGTH) + suffixOf(driveId);

function stemOf({ machine, driveId }: MachineRecord): string {
  const suffix = suffixOf(driveId);
  return (machine.endsWith(suffix) ? machine.slice(0, -suffix.length) : machine).slice(0, STEM_LENGTH);
}

/** The image's name, or this host's for a device. */
export async function nameFromDisk(diskPath: string): Promise<string> {
  const source = (await blockDeviceFacts(diskPath)) ? hostname() : parse(diskPath).name;
  const name = source.replace(/[^\w.-]+/g, "-").replace(/^[^A-Za-z0-9]+/, "");
  return name.slice(0, STEM_LENGTH) || "machine";
}

/** The records of other drives that wanted the same name: the machine at another time, or another machine. */
export function namesakesOf(
  folder: string,
  record: MachineRecord,
  onDamaged: (message: string) => void = () => {},
): MachineRecord[] {
  const stem = stemOf(record);
  const similar = readRecords("machine", folder, onDamaged, (name) => name.startsWith(stem));
  return Array.from(similar, (filed) => filed.record).filter(
    (other) => other.driveId !== record.driveId && stemOf(other) === stem,
  );
}

export function findMachine(folder: string, nameOrId: string): MachineRecord {
  const damaged: string[] = [];
  const record =
    readRecord("machine", machinePath(folder, nameOrId)) ??
    recordsOfDrive(folder, nameOrId.toLowerCase(), (message) => damaged.push(message))[0]?.record;
  if (record) return record;
  throw new RefusedError(
    `No machine ${nameOrId} is enrolled in ${folder}${damaged.length > 0 ? ", unless in a damaged record" : ""}.`,
    [...damaged.slice(0, 5), "See the names with `trackzero escrow list`."].join("\n"),
  );
}
