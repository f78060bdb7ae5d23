// Undoing a mount from the top down. What there is to undo is read from the kernel, so this also works after a crash.
import { rmdir } from "node:fs/promises";
import { RefusedError, TrackzeroError } from "../errors.js";
import { runTool, tryTool } from "../host/run.js";
import { devicePath, type KernelDevice, virtualDevices } from "./block-devices.js";
import type { FuseHelper } from "./fuse-helper.js";
import { holdersOf } from "./holders.js";
import { isRoot, type MountEntry, readMountTable } from "./mount-table.js";
import { type Place, removePlace, type Slot } from "./slots.js";
import { eventually } from "./waiting.js";

/** udev and file managers look at a device or folder for a moment after each change. */
const RELEASE_PATIENCE_MS = 5000;
/** How long a file system may take to write out what it holds before force cuts it off. */
const WRITE_OUT_PATIENCE_MS = 120_000;

export interface Stack {
  /** The top one first. */
  readonly mappings: readonly KernelDevice[];
  readonly loops: readonly KernelDevice[];
  /** Every mount of the volume's file system, whoever made it. The newest first. */
  readonly mounts: readonly MountEntry[];
  readonly imageMounted: boolean;
}

export async function readStack({ name, image, fuseFolder }: Place): Promise<Stack> {
  const [devices, table] = await Promise.all([virtualDevices(), readMountTable()]);
  const height = ({ mapperName }: KernelDevice): number => Number(mapperName.slice(name.length + 1) || 1000);
  const mappings = devices
    .filter(({ mapperName }) => mapperName.startsWith(name))
    .sort((a, b) => height(b) - height(a));
  const loops = devices.filter(({ backingFile }) => backingFile.endsWith(`/${name}`));
  const isOurs = ({ source, deviceNumber }: MountEntry): boolean =>
    source === image ||
    [...mappings, ...loops].some((device) => {
      const path = devicePath(device);
      return deviceNumber === device.number || source === path || source.startsWith(`${path}p`);
    });
  const imageMounted = table.some(({ mountPoint }) => mountPoint === fuseFolder);
  return { mappings, loops, mounts: table.filter(isOurs).reverse(), imageMounted };
}

export function busy(path: string, holders: readonly string[]): RefusedError {
  const unseen = "something that cannot be seen from here, such as another user's process or a container, uses it";
  const lines = (holders.length > 0 ? holders : [unseen]).map((holder) => `  ${holder}\n`).join("");
  return new RefusedError(`${path} is busy.`, `${lines}End that and try again, or dismount anyway with --force.`);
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

async function unmountFilesystems(slot: Slot, force: boolean, driver: FuseHelper | undefined): Promise<void> {
  const ended = (): boolean => !driver?.running();
  for (const { mountPoint, deviceNumber, type } of (await readStack(slot)).mounts) {
    const onTop = async (): Promise<string | undefined> =>
      (await readMountTable()).findLast((entry) => entry.mountPoint === mountPoint)?.deviceNumber;
    const top = await onTop();
    if (top === undefined) continue;
    if (top !== deviceNumber) {
      throw new RefusedError(`Another file system is mounted over ${mountPoint}.`, "Unmount that first.");
    }
    if (await unmount({ mountPoint, type }, false)) continue;
    if (!force) throw busy(slot.path, await holdersOf([mountPoint]));
    await tryTool("sync", ["--file-system", mountPoint], { timeout: WRITE_OUT_PATIENCE_MS }).catch(() => undefined);
    driver?.kill("SIGTERM");
    await eventually(ended, WRITE_OUT_PATIENCE_MS);
    if ((await onTop()) === deviceNumber) await unmount({ mountPoint, type }, true);
  }
  // A FUSE driver goes on writing after its unmount has returned.
  if (await eventually(ended, RELEASE_PATIENCE_MS)) return;
  if (force) driver?.kill("SIGTERM");
  if (!(await eventually(ended, force ? WRITE_OUT_PATIENCE_MS : RELEASE_PATIENCE_MS)) && !force)
    throw busy(slot.path, []);
}

export async function removeMappings(
  place: Place & { readonly path: string },
  force: boolean,
  patienceMs = RELEASE_PATIENCE_MS,
): Promise<void> {
  for (const { mapperName, kernelName } of (await readStack(place)).mappings) {
    const removed = async (): Promise<boolean> => (await tryTool("dmsetup", ["remove", mapperName])).exitCode === 0;
    if (await eventually(removed, patienceMs)) continue;
    if (!force) throw busy(place.path, await holdersOf([`/dev/${kernelName}`, `/dev/mapper/${mapperName}`]));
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
  if (!force) throw busy(slot.path, await holdersOf(paths));
  await unmount(image, true);
}

/** Removes what the kernel holds of a mount. Without `force`, a volume that is in use is refused and stays usable. */
export async function tearDown(slot: Slot, force: boolean, driver?: FuseHelper): Promise<void> {
  const inKernel = (await readStack(slot)).mounts.every(({ type }) => !type.startsWith("fuse"));
  await unmountFilesystems(slot, force, driver);
  // A file system in the kernel has been written out by now. A FUSE driver may still be at it.
  const patienceMs = force && inKernel ? 0 : RELEASE_PATIENCE_MS;
  await removeMappings(slot, force, patienceMs);
  await removeImage(slot, force, patienceMs);
}

/** Removes the last traces: the record, and the mount point if we made it. */
export async function forget(slot: Slot): Promise<void> {
  if (slot.createdMountPoint && slot.mountPoint) await rmdir(slot.mountPoint).catch(() => undefined);
  await removePlace(slot);
}
