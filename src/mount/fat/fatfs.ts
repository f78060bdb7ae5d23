// ChaN's FatFs over an image file, with paths from the root and POSIX errors.
import { fdatasyncSync, readSync, writeSync } from "node:fs";
import * as FatFs from "js-fatfs";
import { errorCode } from "../../errors.js";
import { MIB } from "../../sizes.js";
import { type ErrnoName, fail } from "./errno.js";

export const MAX_TRANSFER_BYTES: number = MIB;

export interface Entry {
  readonly name: string;
  /** The 8.3 name, which is the same however a file's name is spelled, and unique in its folder. */
  readonly shortName: string;
  readonly isFolder: boolean;
  readonly readOnly: boolean;
  readonly sizeBytes: number;
  readonly modified: Date;
}

/** FatFs does not lock: a file must be open once at most, and closed before it is renamed or removed. */
export interface FatFile {
  sizeBytes(): number;
  /** The result is valid until the next call. */
  read(offsetBytes: number, lengthBytes: number): Uint8Array;
  /** Returns how much fitted. The offset is at most the file's size. */
  write(offsetBytes: number, data: Uint8Array): number;
  shorten(sizeBytes: number): void;
  setModified(time: Date): void;
  /** Writes the file's buffer and folder entry to the image. */
  sync(): void;
  /** Frees the file without writing anything. */
  drop(): void;
}

export interface Fat {
  stat(path: string): Entry;
  list(path: string): Entry[];
  open(path: string, mode: "read" | "write" | "create"): FatFile;
  makeFolder(path: string): void;
  remove(path: string): void;
  rename(from: string, to: string): void;
  space(): { clusterBytes: number; clusters: number; freeClusters: number };
  /** Makes what was written to the image durable. */
  flush(): void;
  /** Starts again from what the image holds. Every open file must have been dropped. */
  remount(): void;
}

const ERRNO_BY_RESULT: ReadonlyMap<number, ErrnoName> = new Map([
  [FatFs.FR_NO_FILE, "ENOENT"],
  [FatFs.FR_NO_PATH, "ENOENT"],
  [FatFs.FR_INVALID_NAME, "EINVAL"],
  [FatFs.FR_EXIST, "EEXIST"],
]);
const OPEN_MODES = {
  read: FatFs.FA_READ,
  write: FatFs.FA_READ | FatFs.FA_WRITE,
  create: FatFs.FA_READ | FatFs.FA_WRITE | FatFs.FA_CREATE_NEW,
};
/** Short names only; long ones are Unicode. Linux has the same default. */
const CODE_PAGE = 437;
const EARLIEST_MS = new Date(1980, 0, 1).getTime();
const LATEST_MS = new Date(2107, 11, 31).getTime();

/** This build of FatFs has no f_utime, and stamps a file with the clock when it is synced. */
function withClockAt(time: Date, work: () => void): void {
  const { now } = Date;
  Date.now = () => Math.min(Math.max(time.getTime(), EARLIEST_MS), LATEST_MS);
  try {
    work();
  } finally {
    Date.now = now;
  }
}

/** `onWriteError` hears of each write that the image refuses. */
export async function openFat(fd: number, onWriteError: () => void): Promise<Fat> {
  const boot = Buffer.alloc(512);
  readSync(fd, boot, 0, boot.length, 0);
  const sectorBytes = boot.readUInt16LE(11);
  if (![512, 1024, 2048, 4096].includes(sectorBytes)) throw new Error("This is not a FAT file system.");
  let diskError: ErrnoName = "EIO";

  function transfer(move: typeof readSync | typeof writeSync, bytes: Uint8Array, sector: number): number {
    try {
      for (let done = 0; done < bytes.length; ) {
        done +=
          (move as typeof readSync)(fd, bytes, done, bytes.length - done, sector * sectorBytes + done) || fail("EIO");
      }
      return FatFs.RES_OK;
    } catch (error) {
      diskError = errorCode(error) === "EPERM" ? "EROFS" : "EIO";
      if (move === writeSync) onWriteError();
      return FatFs.RES_ERROR;
    }
  }

  const heap = (pointer: number, length: number): Uint8Array => ff.HEAPU8.subarray(pointer, pointer + length);
  const ff: FatFs.FatFs = await FatFs.create({
    codepage: CODE_PAGE,
    diskio: {
      initialize: () => 0,
      status: () => 0,
      read: (_ff, _drive, data, sector, count) => transfer(readSync, heap(data, count * sectorBytes), sector >>> 0),
      write: (_ff, _drive, data, sector, count) => transfer(writeSync, heap(data, count * sectorBytes), sector >>> 0),
      ioctl(_ff, _drive, command, result) {
        if (command === FatFs.GET_SECTOR_SIZE) ff.setValue(result, sectorBytes, "i16");
        return FatFs.RES_OK;
      },
    },
  });
  const volume = ff.malloc(FatFs.sizeof_FATFS);
  const folder = ff.malloc(FatFs.sizeof_DIR);
  const info = ff.malloc(FatFs.sizeof_FILINFO);
  const results = ff.malloc(8);
  const transferArea = ff.malloc(MAX_TRANSFER_BYTES);
  const firstResult = (): number => ff.getValue(results, "i32");

  /** FR_DENIED stands for several errors; the caller knows which. */
  function check(result: number, denied: ErrnoName = "EACCES"): void {
    if (result === FatFs.FR_OK) return;
    if (result === FatFs.FR_DISK_ERR) fail(diskError);
    fail(result === FatFs.FR_DENIED ? denied : (ERRNO_BY_RESULT.get(result) ?? "EIO"));
  }

  function entry(): Entry {
    const [day, time, attributes] = [ff.FILINFO_fdate(info), ff.FILINFO_ftime(info), ff.FILINFO_fattrib(info)];
    const [year, month] = [1980 + ((day >> 9) & 127), ((day >> 5) & 15) - 1];
    return {
      name: ff.FILINFO_fname(info),
      shortName: (ff.FILINFO_altname(info) || ff.FILINFO_fname(info)).toUpperCase(),
      isFolder: (attributes & FatFs.AM_DIR) !== 0,
      readOnly: (attributes & FatFs.AM_RDO) !== 0,
      sizeBytes: ff.FILINFO_fsize(info),
      modified: new Date(year, month, day & 31, (time >> 11) & 31, (time >> 5) & 63, 2 * (time & 31)),
    };
  }

  function fileAt(file: number): FatFile {
    return {
      sizeBytes: () => ff.f_size(file),
      read(offsetBytes, lengthBytes) {
        // Seeking past the end would make the file longer.
        if (offsetBytes >= ff.f_size(file)) return new Uint8Array();
        check(ff.f_lseek(file, offsetBytes));
        check(ff.f_read(file, transferArea, Math.min(lengthBytes, MAX_TRANSFER_BYTES), results));
        return heap(transferArea, firstResult());
      },
      write(offsetBytes, data) {
        heap(transferArea, MAX_TRANSFER_BYTES).set(data);
        check(ff.f_lseek(file, offsetBytes));
        check(ff.f_write(file, transferArea, data.length, results));
        return firstResult();
      },
      shorten(sizeBytes) {
        check(ff.f_lseek(file, sizeBytes));
        check(ff.f_truncate(file));
      },
      setModified(time) {
        check(ff.f_write(file, transferArea, 0, results));
        withClockAt(time, () => check(ff.f_sync(file)));
      },
      sync: () => check(ff.f_sync(file)),
      drop: () => ff.free(file),
    };
  }

  const remount = (): void => check(ff.f_mount(volume, "0:", 1));
  if (ff.f_mount(volume, "0:", 1) !== FatFs.FR_OK) throw new Error("This FAT file system is damaged.");
  return {
    stat(path) {
      check(ff.f_stat(`0:${path}`, info));
      return entry();
    },
    list(path) {
      check(ff.f_opendir(folder, `0:${path}`));
      const entries: Entry[] = [];
      // A folder holds 65,536 entries at most; a damaged one may go round in a circle.
      while (entries.length <= 0xffff) {
        check(ff.f_readdir(folder, info));
        if (ff.FILINFO_fname(info) === "") break;
        entries.push(entry());
      }
      return entries;
    },
    open(path, mode) {
      const file = ff.malloc(FatFs.sizeof_FIL) || fail("ENOMEM");
      const result = ff.f_open(file, `0:${path}`, OPEN_MODES[mode]);
      if (result !== FatFs.FR_OK) ff.free(file);
      check(result, mode === "create" ? "ENOSPC" : "EACCES");
      return fileAt(file);
    },
    makeFolder: (path) => check(ff.f_mkdir(`0:${path}`), "ENOSPC"),
    remove: (path) => check(ff.f_unlink(`0:${path}`), "ENOTEMPTY"),
    rename: (from, to) => check(ff.f_rename(`0:${from}`, `0:${to}`), "ENOSPC"),
    space() {
      check(ff.f_getfree("0:", results, results + 4));
      const clusterSectors = boot.readUInt8(13);
      const clusters = Math.floor((boot.readUInt16LE(19) || boot.readUInt32LE(32)) / clusterSectors);
      return { clusterBytes: clusterSectors * sectorBytes, clusters, freeClusters: firstResult() };
    },
    flush: () => fdatasyncSync(fd),
    remount,
  };
}
