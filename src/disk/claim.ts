// Locks a file or device against other writers, and refuses one that is already in use.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { errorCode, RefusedError, TrackzeroError } from "../errors.js";
import { type LockMode, type OpenLock, openLockOf } from "../host/locks.js";
import { requireTool } from "../host/tools.js";
import { type FileDevice, openFileDevice, openHandle } from "./file-device.js";
import { loopDevicesOver, splitDeviceNumber } from "./sysfs.js";

export interface Claim {
  close(): Promise<void>;
}

/** udev locks a device for a moment after each change, and the helpers of a killed writer take a moment to end. */
const PATIENCE_SECONDS = 1;
const LOCK_TAKEN_EXIT_CODE = 75;

export function usedByVirtualMachine(path: string): RefusedError {
  return new RefusedError(
    `${path} is in use: a virtual machine or another program holds a lock on it.`,
    "Shut that machine down or end that program, then try again.",
  );
}

function lockedByAnother(path: string): RefusedError {
  return new RefusedError(
    `${path} is in use: another trackzero process, or another program, has locked it.`,
    "Let that process finish, or pause or dismount it, then try again.",
  );
}

/** Opens and locks in one step, as Windows and macOS do. A virus scanner may have a file open for a moment. */
export async function openWithLock<T>(
  path: string,
  { flags, takenCode }: OpenLock,
  mode: LockMode,
  open: (lockFlags: number) => Promise<T>,
): Promise<T> {
  for (let waitedMs = 0; waitedMs < PATIENCE_SECONDS * 1000; waitedMs += 50) {
    try {
      return await open(flags[mode]);
    } catch (error) {
      if (errorCode(error) === "ENOTSUP") {
        throw new RefusedError(
          `${path} is on a file system without locks, so another writer could not be kept out.`,
          "Copy it to a local disk first.",
        );
      }
      if (errorCode(error) !== takenCode) throw error;
    }
    await sleep(50);
  }
  throw lockedByAnother(path);
}

/** Node has no flock(). The tool locks a descriptor that it shares with us, and the lock stays when the tool ends. */
async function lock(path: string, fd: number, mode: LockMode): Promise<void> {
  const args = [`--${mode}`, "--wait", `${PATIENCE_SECONDS}`, "--conflict-exit-code", `${LOCK_TAKEN_EXIT_CODE}`, "3"];
  const [exitCode] = await once(
    spawn(requireTool("flock"), args, { stdio: ["ignore", "ignore", "ignore", fd] }),
    "exit",
  );
  if (exitCode !== 0 && exitCode !== LOCK_TAKEN_EXIT_CODE) throw new TrackzeroError(`flock ended with ${exitCode}.`);
  if (exitCode !== 0) throw lockedByAnother(path);
}

/** Whether a byte-range lock, the kind that QEMU takes, stays on the file. */
async function staysRangeLocked(device: bigint, inode: bigint): Promise<boolean> {
  const numbers = splitDeviceNumber(device).map((number) => number.toString(16).padStart(2, "0"));
  const pattern = new RegExp(`^\\d+: (OFDLCK|POSIX) .* ${numbers.join(":")}:${inode} `, "m");
  for (let waitedMs = 0; waitedMs < PATIENCE_SECONDS * 1000; waitedMs += 50) {
    if (!pattern.test(await readFile("/proc/locks", "utf8").catch(() => ""))) return false;
    await sleep(50);
  }
  return true;
}

/** The kernel refuses an exclusive open of a device that is mounted or mapped, or that has such a partition. */
export async function isDeviceBusy(path: string): Promise<boolean> {
  try {
    await (await openHandle(path, constants.O_RDONLY | constants.O_EXCL)).close();
    return false;
  } catch (error) {
    if (errorCode(error) === "EBUSY") return true;
    throw error;
  }
}

/** Refuses a file or device that a virtual machine, a loop device or a mount has. */
export async function refuseIfInUse(path: string): Promise<void> {
  const stats = await stat(path, { bigint: true });
  if (await staysRangeLocked(stats.dev, stats.ino)) throw usedByVirtualMachine(path);
  const loops = await loopDevicesOver(path);
  if (loops.length > 0) {
    throw new RefusedError(
      `${path} is in use: it is attached to ${loops.join(" and ")}.`,
      `Unmount it and detach it first: losetup --detach ${loops.join(" ")}`,
    );
  }
  if (stats.isBlockDevice() && (await isDeviceBusy(path))) {
    throw new RefusedError(
      `${path} is in use: it or one of its partitions is mounted, active as swap or held by another device.`,
      `Release it first. This shows what holds it: lsblk ${path}`,
    );
  }
}

async function holdLock(path: string, mode: LockMode): Promise<Claim> {
  const openLock = openLockOf();
  if (openLock) return openWithLock(path, openLock, mode, (flags) => openHandle(path, constants.O_RDONLY | flags));
  const handle = await openHandle(path, constants.O_RDONLY);
  try {
    await lock(path, handle.fd, mode);
    if (mode === "exclusive") await refuseIfInUse(path);
  } catch (error) {
    await handle.close();
    throw error;
  }
  return { close: () => handle.close() };
}

/**
 * Becomes the one writer of a file or device, until close() or the death of this process. On Windows that keeps this
 * process from opening the file too: to write to it there, use openClaimed.
 */
export function claimDisk(path: string): Promise<Claim> {
  return holdLock(path, "exclusive");
}

/** Keeps claimDisk out while a disk is read. Any number of readers may hold this. */
export function shareDisk(path: string): Promise<Claim> {
  return holdLock(path, "shared");
}

/** Opens a file or device as its one writer. Close `file`, and then `claim` if the lock is not the file's own. */
export async function openClaimed(path: string): Promise<{ file: FileDevice; claim?: Claim }> {
  const open = (lockFlags = 0): Promise<FileDevice> => openFileDevice(path, { writable: true, lockFlags });
  const openLock = openLockOf();
  if (openLock) return { file: await openWithLock(path, openLock, "exclusive", open) };
  const claim = await claimDisk(path);
  try {
    return { file: await open(), claim };
  } catch (error) {
    await claim.close();
    throw error;
  }
}
