// Notices when another program deletes, moves, shortens or overwrites the file or device behind an open volume.
import type { Stats } from "node:fs";
import { constants, type FileHandle, readFile, readlink, stat, statfs } from "node:fs/promises";
import { basename } from "node:path";
import { SECTOR_BYTES } from "../../disk/block-device.js";
import { openHandle } from "../../disk/file-device.js";
import { backingFileIn, blockDeviceFacts } from "../../disk/sysfs.js";
import { errorMessage, TrackzeroError } from "../../errors.js";
import { MIB } from "../../sizes.js";
import type { OpenVolume } from "../../volume/open.js";
import { devicePath, type KernelDevice, readAttribute } from "../kernel/block-devices.js";
import type { MountProblem } from "../mounted-volume.js";

export interface ContainerWatch {
  /** Whether it has holes, so that a write to it can find its disk full. */
  readonly sparse: boolean;
  check(): Promise<MountProblem | undefined>;
  /** Copies the container as it is now, which works although it has been deleted. */
  copyTo(file: FileHandle): Promise<void>;
  close(): Promise<void>;
}

/** NFS and FUSE keep a deleted file under such a name until it is closed. */
const NAME_OF_DELETED = /^\.(nfs|fuse_hidden)[0-9a-f]+$/;
const DELETED_MARK = " (deleted)";
const TMPFS_MAGIC = 0x01021994;
const STAT_BLOCK_BYTES = 512;

const DELETED: MountProblem = {
  code: "container-deleted",
  message: "Its container has been deleted, or replaced by another file of that name.",
};

function unusable(how: string): MountProblem {
  return { code: "container-unusable", message: `Its container ${how}.` };
}

const SHORTENED = unusable("has been cut short by another program");

/** How much of a file has no room on its disk yet. */
export function holeBytes(stats: Stats): number {
  return stats.isFile() ? Math.max(0, stats.size - stats.blocks * STAT_BLOCK_BYTES) : 0;
}

/** `name` is what the kernel calls the open file now. */
function problemOfName(name: string, path: string, links: number): MountProblem | undefined {
  if (links === 0 || NAME_OF_DELETED.test(basename(name))) return DELETED;
  if (name === path) return undefined;
  const place = name.endsWith(DELETED_MARK) ? "remains only under another of its hard links" : `is now ${name}`;
  return { code: "container-moved", message: `Its container is no longer at that path. It ${place}.` };
}

async function problemOfOpenFile(handle: FileHandle, path: string): Promise<MountProblem | undefined> {
  const link = `/proc/self/fd/${handle.fd}`;
  const [name, { nlink, dev, ino }] = await Promise.all([readlink(link), handle.stat()]);
  const problem = problemOfName(name, path, nlink);
  if (problem?.code !== "container-moved" || name.endsWith(DELETED_MARK)) return problem;
  const named = await stat(name).catch(() => undefined);
  if (named?.dev === dev && named.ino === ino) return problem;
  // After a lazy unmount the kernel names the file from its own disk's root. A disk in memory ends with its last user.
  if ((await statfs(link)).type === TMPFS_MAGIC) return DELETED;
  const message = "The disk that holds its container has been unmounted, but is in use until the dismount.";
  return { code: "container-moved", message };
}

/** For a loop device, given its folder in sysfs: a check of the file behind it. One that starts deleted is meant so. */
async function watchBackingFile(folder: string): Promise<() => Promise<MountProblem | undefined>> {
  async function look(): Promise<{ isDeleted: boolean; sizeBytes: number | undefined }> {
    const name = (await backingFileIn(folder)) ?? "";
    return { isDeleted: name.endsWith(DELETED_MARK), sizeBytes: (await stat(name).catch(() => undefined))?.size };
  }
  const before = await look();
  return async () => {
    const now = await look();
    if (now.isDeleted && !before.isDeleted) return DELETED;
    return now.sizeBytes !== undefined && now.sizeBytes < (before.sizeBytes ?? 0) ? SHORTENED : undefined;
  };
}

async function copy(from: FileHandle, to: FileHandle, sizeBytes: number): Promise<void> {
  const [chunk, zeroes] = [Buffer.alloc(MIB), Buffer.alloc(MIB)];
  for (let done = 0; done < sizeBytes; ) {
    const { bytesRead } = await from.read(chunk, 0, Math.min(MIB, sizeBytes - done), done);
    if (bytesRead === 0) throw new TrackzeroError(`The container ends after ${done} of its ${sizeBytes} bytes.`);
    // Holes stay holes. A write may be short, and the next round then starts with the rest.
    const isHole = chunk.subarray(0, bytesRead).equals(zeroes.subarray(0, bytesRead));
    done += isHole ? bytesRead : (await to.write(chunk, 0, bytesRead, done)).bytesWritten;
  }
  await to.truncate(sizeBytes);
}

async function firstTwoSectors(handle: FileHandle): Promise<Buffer[]> {
  const { buffer } = await handle.read(Buffer.alloc(2 * SECTOR_BYTES), 0, 2 * SECTOR_BYTES, 0);
  return [buffer.subarray(0, SECTOR_BYTES), buffer.subarray(SECTOR_BYTES)];
}

async function watchContainer(path: string, startIsFixed: boolean): Promise<ContainerWatch> {
  const handle = await openHandle(path, constants.O_RDONLY);
  const [device, atFirst] = await Promise.all([blockDeviceFacts(path), handle.stat()]);
  const sizeBytes = device?.sizeBytes ?? atFirst.size;
  const start = startIsFixed ? await firstTwoSectors(handle).catch(() => undefined) : undefined;

  const checkBacking = device && (await watchBackingFile(device.isPartition ? `${device.folder}/..` : device.folder));

  async function check(): Promise<MountProblem | undefined> {
    const { size } = await handle.stat();
    if (device) {
      const sectors = Number(await readFile(`${device.folder}/size`, "utf8").catch(() => 0));
      if (sectors * SECTOR_BYTES < sizeBytes) return unusable("has been unplugged, or has shrunk");
    } else if (size < sizeBytes) return SHORTENED;
    // A change of password rewrites the first sector alone.
    if (start && (await firstTwoSectors(handle)).every((sector, index) => !start[index]?.equals(sector))) {
      return unusable("has been overwritten by another program");
    }
    return device ? checkBacking?.() : problemOfOpenFile(handle, path);
  }

  return {
    sparse: holeBytes(atFirst) > 0,
    check: () => check().catch((error: unknown) => unusable(`cannot be reached: ${errorMessage(error)}`)),
    copyTo: (file) => copy(handle, file, sizeBytes),
    close: () => handle.close(),
  };
}

export interface WatchedVolume {
  readonly volume: OpenVolume;
  readonly container: ContainerWatch;
  close(): Promise<void>;
}

/**
 * The watch begins before `open`, so that it also sees what happens while the password is tried. `path` is canonical.
 * `startIsFixed` holds for a volume, and not for a disk image, whose first sectors change as it is used.
 */
export async function openWatched(
  path: string,
  startIsFixed: boolean,
  open: () => Promise<OpenVolume>,
): Promise<WatchedVolume> {
  const container = await watchContainer(path, startIsFixed);
  const volume = await open().catch(async (error: unknown) => {
    await container.close();
    throw error;
  });
  return { volume, container, close: () => volume.close().finally(() => container.close()) };
}

/** For a dm-crypt mount whose keeper has died: only its loop device still holds the container. */
export async function watchContainerLoop(loop: KernelDevice, path: string): Promise<ContainerWatch> {
  const handle = await openHandle(devicePath(loop), constants.O_RDONLY);
  const sizeBytes = Number(await readAttribute(loop.kernelName, "size")) * SECTOR_BYTES;
  return {
    sparse: true,
    async check() {
      const name = await readAttribute(loop.kernelName, "loop/backing_file");
      if (name.endsWith(DELETED_MARK)) return DELETED;
      const stats = await stat(name).catch(() => undefined);
      return stats?.isFile() && stats.size < sizeBytes ? SHORTENED : problemOfName(name, path, 1);
    },
    copyTo: (file) => copy(handle, file, sizeBytes),
    close: () => handle.close(),
  };
}
