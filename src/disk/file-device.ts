// A regular file or a kernel block device, opened as a `BlockDevice`.
import { constants, read, write } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { errorCode, errorMessage, TrackzeroError } from "../errors.js";
import { refuseForeignDevice } from "../host/paths.js";
import { alignedBuffer, isAligned } from "./aligned-memory.js";
import { type BlockDevice, checkRange, SECTOR_BYTES } from "./block-device.js";
import { blockDeviceFacts } from "./sysfs.js";

export interface FileDevice extends BlockDevice {
  readonly fd: number;
  readonly isBlockDevice: boolean;
  /** The device's logical block size; 512 for a file. */
  readonly blockBytes: number;
}

export interface FileDeviceOptions {
  readonly writable?: boolean;
  /**
   * Bypass the page cache of a block device with 512-byte blocks, so that an error belongs to the request that met it
   * and a read shows what the disk holds. Requests must then be whole sectors.
   */
  readonly direct?: boolean;
  /** Keep a block device from being mounted while it is open. */
  readonly exclusive?: boolean;
  /** From host/locks.ts, on the systems that lock a file as it is opened. */
  readonly lockFlags?: number;
}

type Transfer = (
  fd: number,
  bytes: Uint8Array,
  start: number,
  length: number,
  position: number,
  done: (error: Error | null, count: number) => void,
) => void;

const OPEN_CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "it does not exist",
  EACCES: "permission is denied",
  EISDIR: "it is a folder",
  EROFS: "it is on read-only media",
  EBUSY: "it is mounted or otherwise in use",
};

/** Opens a file or device without changing its access time, where that is allowed. */
export async function openHandle(path: string, flags: number): Promise<FileHandle> {
  refuseForeignDevice(path);
  // Without O_NONBLOCK, opening a named pipe by mistake would wait for ever.
  const attempt = (extra: number): Promise<FileHandle> => open(path, flags | constants.O_NONBLOCK | extra);
  try {
    return await attempt(constants.O_NOATIME).catch((error: unknown) => {
      if (errorCode(error) !== "EPERM") throw error;
      return attempt(0);
    });
  } catch (error) {
    const cause = OPEN_CAUSES[errorCode(error) ?? ""] ?? errorMessage(error);
    throw new TrackzeroError(`Cannot open ${path}: ${cause}.`, { cause: error });
  }
}

function transfer(path: string, fd: number, verb: "read" | "write", bytes: Uint8Array, offset: number): Promise<void> {
  const call: Transfer = verb === "read" ? read : write;
  return new Promise((resolve, reject) => {
    function step(done: number): void {
      if (done === bytes.length) {
        resolve();
        return;
      }
      call(fd, bytes, done, bytes.length - done, offset + done, (cause, count) => {
        if (!cause && count > 0) return step(done + count);
        const why = cause?.message ?? "it ends there";
        reject(new TrackzeroError(`Cannot ${verb} ${path} at offset ${offset + done}: ${why}.`, { cause }));
      });
    }
    step(0);
  });
}

/** Passes requests from unaligned memory through aligned buffers, which it keeps for the next time. */
function withAlignedMemory(device: FileDevice): FileDevice {
  const spare: Buffer[] = [];
  async function bounced(lengthBytes: number, work: (bounce: Buffer) => Promise<void>): Promise<void> {
    const kept = spare.pop();
    const store = kept && kept.length >= lengthBytes ? kept : alignedBuffer(lengthBytes);
    try {
      await work(store.subarray(0, lengthBytes));
    } finally {
      spare.push(store.fill(0, 0, lengthBytes));
    }
  }
  return {
    ...device,
    read: (target, offsetBytes) =>
      isAligned(target, SECTOR_BYTES)
        ? device.read(target, offsetBytes)
        : bounced(target.length, (bounce) => device.read(bounce, offsetBytes).then(() => target.set(bounce))),
    write: (source, offsetBytes) =>
      isAligned(source, SECTOR_BYTES)
        ? device.write(source, offsetBytes)
        : bounced(source.length, (bounce) => {
            bounce.set(source);
            return device.write(bounce, offsetBytes);
          }),
  };
}

/** Opens a regular file or a block device as it is. It takes no lock of its own: see claim.ts. */
export async function openFileDevice(path: string, options: FileDeviceOptions = {}): Promise<FileDevice> {
  const facts = await blockDeviceFacts(path);
  const direct = options.direct === true && facts?.blockBytes === SECTOR_BYTES;
  const flags =
    (options.writable ? constants.O_RDWR : constants.O_RDONLY) |
    (direct ? constants.O_DIRECT : 0) |
    (facts && options.exclusive ? constants.O_EXCL : 0) |
    (options.lockFlags ?? 0);
  const handle = await openHandle(path, flags);
  const stats = await handle.stat();
  if (!facts && !stats.isFile()) {
    await handle.close();
    throw new TrackzeroError(`${path} is neither a file nor a block device.`);
  }
  const sizeBytes = facts?.sizeBytes ?? stats.size;
  // The handle's number is -1 once it is closed, so a late request cannot reach a file that reuses the number.
  const checked = (verb: "read" | "write") => async (bytes: Uint8Array, offsetBytes: number) => {
    checkRange(sizeBytes, offsetBytes, bytes.length);
    await transfer(path, handle.fd, verb, bytes, offsetBytes);
  };
  const device: FileDevice = {
    sizeBytes,
    fd: handle.fd,
    isBlockDevice: facts !== undefined,
    blockBytes: facts?.blockBytes ?? SECTOR_BYTES,
    read: checked("read"),
    write: checked("write"),
    async flush() {
      if (!options.writable) return;
      await handle.datasync().catch((cause: unknown) => {
        throw new TrackzeroError(`Cannot flush ${path}: ${errorMessage(cause)}.`, { cause });
      });
    },
    close: () => handle.close(),
  };
  return direct ? withAlignedMemory(device) : device;
}
