// Each mounted volume has a folder in the runtime folder, with its sockets and a record that says enough to clean up
// after a crash. The record may reach a disk, so it never says whether the volume is hidden or protects one.
import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, readdir, readFile, readlink, realpath, rename, rm, symlink, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { errorCode, RefusedError, TrackzeroError } from "../../errors.js";
import { runtimeFolder } from "../../host/folders.js";

export const MAX_SLOT: number = 64;
const RECORD_VERSION = 1;
const FOLDER_NAME = /^[0-9a-f]{8}$/;

/** When the agent dismounts a volume by itself. It always does before a shutdown. */
export interface AutoDismount {
  /** 0 is never. */
  readonly idleMinutes: number;
  readonly onSleep: boolean;
  /** Even if files are open. */
  readonly force: boolean;
  readonly wipeCache: boolean;
}

/** The choices that a favourite would need to make the same mount again. */
export interface AskedFor {
  /** As it was given, so a link in /dev/disk/by-id stays one. */
  readonly path: string;
  readonly mountPoint?: string | undefined;
  readonly readOnly: boolean;
  readonly system?: boolean | undefined;
  readonly partition?: number | undefined;
  readonly filesystem?: string | undefined;
  readonly mountOptions?: readonly string[] | undefined;
}

export interface MountRecord {
  readonly slot: number;
  readonly path: string;
  /** Null when no file system is mounted. */
  readonly mountPoint: string | null;
  readonly createdMountPoint: boolean;
  readonly readOnly: boolean;
  readonly startedMs: number;
  readonly autoDismount: AutoDismount;
  /** Release 0.1.0 records none of these three. */
  readonly createdInode?: number | undefined;
  readonly asked?: AskedFor | undefined;
  readonly kernelLogPosition?: number | undefined;
}

/** The names that belong to one mount. They are never used again, so what lingers cannot be taken for another's. */
export interface Place {
  readonly folder: string;
  readonly controlSocket: string;
  readonly nbdSocket: string;
  /** Where nbdfuse is mounted, and the one file in it. */
  readonly fuseFolder: string;
  readonly image: string;
  /** The name of that file, and of the device-mapper device. */
  readonly name: string;
}

export interface Slot extends Place, MountRecord {}

function placeAt(folder: string): Place {
  const name = `trackzero-${basename(folder)}`;
  const [controlSocket, nbdSocket, fuseFolder] = [join(folder, "ctl"), join(folder, "nbd"), join(folder, "fuse")];
  return { folder, controlSocket, nbdSocket, fuseFolder, image: join(fuseFolder, name), name };
}

export async function newPlace(): Promise<Place> {
  const place = placeAt(join(await realpath(await runtimeFolder()), randomBytes(4).toString("hex")));
  await mkdir(place.folder, { mode: 0o700 });
  return place;
}

function numberLink(place: Place, slot: number): string {
  return join(dirname(place.folder), `slot${slot}`);
}

/** Takes the slot number that is wanted, or the lowest free one. Making a link either succeeds or finds it taken. */
export async function takeNumber(place: Place, wanted: number | undefined): Promise<number> {
  for (let slot = wanted ?? 1; slot <= (wanted ?? MAX_SLOT); slot++) {
    const link = numberLink(place, slot);
    const holder = await readlink(link).catch(() => undefined);
    if (holder !== undefined && !existsSync(join(dirname(link), holder))) await rm(link, { force: true });
    try {
      await symlink(basename(place.folder), link);
      return slot;
    } catch (error) {
      if (errorCode(error) !== "EEXIST") throw error;
    }
  }
  const reason = wanted === undefined ? `All ${MAX_SLOT} slots are in use.` : `Slot ${wanted} is in use.`;
  throw new RefusedError(reason, "Dismount a volume, or choose another slot. `trackzero list` shows them.");
}

export function recordPath(place: Place): string {
  return join(place.folder, "mount.json");
}

export async function writeMountRecord(slot: Slot): Promise<void> {
  const { folder, controlSocket, nbdSocket, fuseFolder, image, name, ...record } = slot;
  await writeFile(`${recordPath(slot)}.new`, JSON.stringify({ version: RECORD_VERSION, ...record }), { mode: 0o600 });
  await rename(`${recordPath(slot)}.new`, recordPath(slot));
}

async function readSlot(place: Place): Promise<Slot[]> {
  const record = await readFile(recordPath(place), "utf8")
    .then(JSON.parse)
    .catch(() => undefined);
  if (!record) return [];
  if (record.version !== RECORD_VERSION) {
    throw new TrackzeroError(`${place.folder} belongs to another version of trackzero. Dismount the volume with that.`);
  }
  return [{ ...record, ...place }];
}

/** This user's mounts, the newest first: a volume inside another comes before it. */
export async function readSlots(): Promise<Slot[]> {
  const base = await realpath(await runtimeFolder());
  const names = (await readdir(base)).filter((name) => FOLDER_NAME.test(name));
  const slots = await Promise.all(names.map((name) => readSlot(placeAt(join(base, name)))));
  return slots.flat().sort((a, b) => b.startedMs - a.startedMs);
}

export async function removePlace(place: Place): Promise<void> {
  for (let slot = 1; slot <= MAX_SLOT; slot++) {
    const link = numberLink(place, slot);
    if (existsSync(link) && (await readlink(link).catch(() => "")) === basename(place.folder)) {
      await rm(link, { force: true });
    }
  }
  await rm(place.folder, { recursive: true, force: true });
}
