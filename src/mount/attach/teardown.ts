// Undoing a mount from the top down. What there is to undo is read from the kernel, so this also works after a crash.
import { lstat, rmdir } from "node:fs/promises";
import { RefusedError, TrackzeroError } from "../../errors.js";
import { runTool, tryTool } from "../../host/run.js";
import type { Observer } from "../../progress.js";
import { devicePath } from "../kernel/block-devices.js";
import { holdersOf } from "../kernel/holders.js";
import { isRoot, type MountEntry, mountAt, readMountTable } from "../kernel/mount-table.js";
import { readStack } from "../kernel/stack.js";
import type { Place, Slot } from "../runtime/slots.js";
import { eventually } from "../runtime/waiting.js";
import type { FuseHelper } from "./fuse-helper.js";

/** udev and file managers look at a device or folder for a moment after each change. */
const RELEASE_PATIENCE_MS = 5000;
/** How long a file system may take to write out what it holds before force cuts it off. */
const WRITE_OUT_PATIENCE_MS = 120_000;

const UNSEEN = "something that cannot be seen from here, such as another user's process or a container, uses it";

const STILL_OPEN = "a program still has a file open in it: it was unmounted lazily, or is mounted in a container";

type Held = Place & Pick<Slot, "path" | "mountPoint">;

export function busy(path: string, holders: readonly string[]): RefusedError {
  const lines = (holders.length > 0 ? holders : [UNSEEN]).map((holder) => `  ${holder}\n`).join("");
  return new RefusedError(`${path} is busy.`, `${lines}End that and try again, or dismount anyway with --force.`);
}

/** The refusal for a device that is busy although its file system is no longer mounted here. */
async function deviceBusy({ path, mountPoint }: Held, devices: readonly string[]): Promise<RefusedError> {
  const holders = await holdersOf(devices);
  if (mountPoint === null) return busy(path, holders);
  // Ending the file system's own driver would lose what it has not written.
  const others = holders.filter((holder) => !/^(ntfs-3g|mount\.|fuse2fs)/.test(holder));
  return busy(path, others.length > 0 ? others : [STILL_OPEN]);
}

/** Returns false if it is busy. */
async function unmount(
  { mountPoint, type }: Pick<MountEntry, "mountPoint" | "type">,
  force: boolean,
): Promise<boolean> {
  // For a FUSE file system --force ends the driver's session, which makes it write out what it holds.
  const forcing = type.startsWith("fuse") ? ["--lazy", "--force"] : ["--lazy"];
  const { exitCode, stderr } = isRoot()
    ? await tryTool("umount", ["--no-canonicalize", "--internal-only", ...(force ? forcing : []), mountPoint])
    : await tryTool("fusermount3", ["-u", ...(force ? ["-z"] : []), "--", mountPoint]);
  if (exitCode === 0 || !(await readMountTable()).some((entry) => entry.mountPoint === mountPoint)) return true;
  if (stderr.includes("busy")) return false;
  throw new TrackzeroError(`${mountPoint} cannot be unmounted: ${stderr.trim()}`);
}

/** Without `force`, a file system that is in use is refused and stays usable. */
export async function unmountFilesystems(
  slot: Slot,
  { force, driver, onWarning }: { readonly force: boolean; readonly driver?: FuseHelper | undefined } & Observer,
): Promise<void> {
  const ended = (): boolean => !driver?.running();
  for (const { mountPoint, deviceNumber, type } of (await readStack(slot)).mounts) {
    const onTop = async (): Promise<string | undefined> => mountAt(mountPoint, await readMountTable())?.deviceNumber;
    // Unmounting one copy of a shared mount takes the others with it.
    if (!(await readStack(slot)).mounts.some((entry) => entry.mountPoint === mountPoint)) continue;
    if ((await onTop()) !== deviceNumber) {
      throw new RefusedError(`Another file system is mounted over ${mountPoint}.`, "Unmount that first.");
    }
    if (await unmount({ mountPoint, type }, false)) continue;
    const holders = await holdersOf([mountPoint], { mappedToo: true });
    if (!force) throw busy(slot.path, holders);
    onWarning?.(`${slot.path} was in use. What its users write from now on is lost: ${holders.join("; ") || UNSEEN}.`);
    await tryTool("sync", ["--file-system", mountPoint], { timeout: WRITE_OUT_PATIENCE_MS }).catch(() => undefined);
    driver?.kill("SIGTERM");
    await eventually(ended, WRITE_OUT_PATIENCE_MS);
    if ((await onTop()) === deviceNumber) await unmount({ mountPoint, type }, true);
  }
  // A FUSE driver goes on writing after its unmount has returned.
  if (await eventually(ended, RELEASE_PATIENCE_MS)) return;
  if (force) driver?.kill("SIGTERM");
  if (!(await eventually(ended, force ? WRITE_OUT_PATIENCE_MS : RELEASE_PATIENCE_MS)) && !force)
    throw busy(slot.path, [STILL_OPEN]);
}

export async function removeMappings(place: Held, force: boolean, patienceMs = RELEASE_PATIENCE_MS): Promise<void> {
  for (const { mapperName, kernelName } of (await readStack(place)).mappings) {
    const removed = async (): Promise<boolean> => (await tryTool("dmsetup", ["remove", mapperName])).exitCode === 0;
    if (await eventually(removed, patienceMs)) continue;
    if (!force) throw await deviceBusy(place, [`/dev/${kernelName}`, `/dev/mapper/${mapperName}`]);
    // The key leaves the kernel now; the empty device goes when its last user does.
    await runTool("dmsetup", ["wipe_table", "--force", "--nolockfs", mapperName]);
    await runTool("dmsetup", ["remove", "--deferred", mapperName]);
  }
}

async function removeImage(slot: Slot, force: boolean, patienceMs: number): Promise<void> {
  const { loops, imageMounted } = await readStack(slot);
  const paths = [slot.image, ...loops.map(devicePath)];
  // Detaching cannot be taken back, so a device that was handed out bare is checked first.
  const isFree = async (): Promise<boolean> => (await holdersOf(paths)).length === 0;
  if (slot.mountPoint === null && imageMounted && !(await eventually(isFree, 1000))) {
    if (!force) throw busy(slot.path, await holdersOf(paths));
    await tryTool("sync", paths.toReversed(), { timeout: WRITE_OUT_PATIENCE_MS }).catch(() => undefined);
  }
  for (const loop of loops) await tryTool("losetup", ["--detach", devicePath(loop)]);
  const image = { mountPoint: slot.fuseFolder, type: "fuse" };
  if (!imageMounted || (await eventually(() => unmount(image, false), patienceMs))) return;
  if (!force) throw await deviceBusy(slot, paths);
  await unmount(image, true);
}

/** Removes the devices under the file system. Without `force`, one that is in use is refused. */
export async function removeDevices(slot: Slot, force: boolean, patienceMs = RELEASE_PATIENCE_MS): Promise<void> {
  await removeMappings(slot, force, patienceMs);
  await removeImage(slot, force, patienceMs);
}

/** With the folder gone, nothing can be written into it unencrypted. This does nothing while it is mounted on. */
export async function removeCreatedMountPoint({ createdMountPoint, createdInode, mountPoint }: Slot): Promise<void> {
  if (!createdMountPoint || mountPoint === null) return;
  if ((await readMountTable()).some((entry) => entry.mountPoint === mountPoint)) return;
  // Somebody may have renamed our folder, and made another of that name.
  const isOurs = createdInode === undefined || (await lstat(mountPoint).catch(() => undefined))?.ino === createdInode;
  if (isOurs) await rmdir(mountPoint).catch(() => undefined);
}
