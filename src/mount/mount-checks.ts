// What is checked before a password is asked for, and what a new mount's user is warned of.
import { constants, readdir, realpath, stat, statfs } from "node:fs/promises";
import { openHandle } from "../disk/file-device.js";
import { RefusedError, UsageError } from "../errors.js";
import { runtimeFolder } from "../host/folders.js";
import { sameFile } from "../host/new-file.js";
import { packagePath } from "../host/package.js";
import { shellWord } from "../host/shell-word.js";
import { formatSize } from "../sizes.js";
import { holeBytes } from "./keeper/container-watch.js";
import { forgetLoss, lossMessage, untoldLosses } from "./keeper/losses.js";
import { canonical, isWithin } from "./kernel/mount-table.js";
import { currentMounts } from "./list.js";
import type { MountOptions } from "./mount-options.js";
import type { MountedVolume } from "./mounted-volume.js";
import { driveOf } from "./open-target.js";
import { MAX_SLOT, readSlots, type Slot } from "./runtime/slots.js";

async function checkMountPoint(path: string, mountPoint: string, mounted: readonly Slot[]): Promise<void> {
  const occupant = mounted.find((volume) => volume.mountPoint === mountPoint);
  if (occupant) {
    throw new RefusedError(
      `${path} cannot be mounted on ${mountPoint}, which is the mount point of ${occupant.path}.`,
      "Dismount it, or choose another folder.",
    );
  }
  if ((await stat(mountPoint).catch(() => undefined))?.isDirectory() === false) {
    throw new UsageError(`The mount point ${mountPoint} is not a folder.`);
  }
  for (const needed of [await runtimeFolder(), packagePath(), process.execPath]) {
    if (!isWithin(await canonical(needed), mountPoint)) continue;
    throw new RefusedError(
      `A volume on ${mountPoint} would cover ${needed}, which it needs.`,
      "Choose another folder.",
    );
  }
}

/** Makes the checks that need no password, so that nobody types one in vain. It also cleans up after crashes. */
export async function checkMountable(path: string, options: MountOptions): Promise<void> {
  const { slot, mountPoint } = options;
  if (slot !== undefined && !(Number.isInteger(slot) && slot >= 1 && slot <= MAX_SLOT)) {
    throw new UsageError(`Slots are numbered from 1 to ${MAX_SLOT}, not ${slot}.`);
  }
  if (mountPoint === "") throw new UsageError("The mount point's name is empty.");
  const states = await currentMounts(options);
  const mounted = await readSlots();
  const host = options.system ? (await driveOf(path)).path : path;
  await (await openHandle(host, constants.O_RDONLY)).close();
  for (const other of mounted) {
    const bothReadOnly = wantsReadOnly(options) && other.readOnly;
    if (bothReadOnly || !(await sameFile(host, other.path))) continue;
    const state = states.find((volume) => volume.slot === other.slot);
    const where = state?.mountPoint
      ? `mounted already, on ${state.mountPoint}`
      : `unlocked already, in slot ${other.slot}`;
    throw new RefusedError(
      `${path} is in use: it is ${where}.`,
      "Dismount it first. A volume can be mounted twice only if both are read-only.",
    );
  }
  if (mountPoint !== undefined && options.filesystem !== "none")
    await checkMountPoint(path, await canonical(mountPoint), mounted);
}

export function wantsReadOnly({ readOnly, filesystemOptions = [] }: MountOptions): boolean {
  return readOnly === true || filesystemOptions.includes("ro");
}

/** Warnings about files that lie, or would come to lie, unencrypted in the folder under a mount. */
export async function mountPointWarnings(mountPoint: string): Promise<string[]> {
  const warnings: string[] = [];
  const names = await readdir(mountPoint).catch(() => []);
  if (names.length > 0) {
    warnings.push(`${mountPoint} was not empty. What it held is hidden until the dismount, and is not encrypted.`);
  }
  if (isWithin(await realpath(".").catch(() => ""), mountPoint)) {
    warnings.push(
      `Your shell is still in the folder underneath ${mountPoint}, where files are not encrypted. ` +
        `Enter the volume first: cd ${shellWord(mountPoint)}`,
    );
  }
  return warnings;
}

async function spaceWarning(path: string): Promise<string | undefined> {
  const [stats, { bavail, bsize, blocks }] = await Promise.all([stat(path), statfs(path)]);
  const [mayGrowBytes, freeBytes] = [holeBytes(stats), bavail * bsize];
  // Some network file systems report no sizes at all.
  if (blocks === 0 || mayGrowBytes <= freeBytes) return undefined;
  return (
    `${path} can grow by ${formatSize(mayGrowBytes)}, but its disk has only ${formatSize(freeBytes)} free. ` +
    "If that disk fills up, writes to the volume are lost."
  );
}

/** What the user of a new mount should know. An earlier mount's loss counts as reported from then on. */
export async function newMountWarnings(volume: MountedVolume): Promise<string[]> {
  const { path, problems, readOnly } = volume;
  const warnings = problems.map(({ message }) => `${path}: ${message}`);
  const space = readOnly ? undefined : await spaceWarning(path).catch(() => undefined);
  if (space) warnings.push(space);
  for (const loss of (await untoldLosses()).filter((earlier) => earlier.path === path)) {
    warnings.push(`Its last mount did not end safely. ${lossMessage(loss)}`);
    await forgetLoss(loss);
  }
  return warnings;
}
