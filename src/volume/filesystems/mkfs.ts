// Another program's mkfs needs a file to write. It gets a nameless sparse one in memory, and what it wrote there is
// then copied into the volume. That works without root or FUSE, and puts no plaintext on a disk.
import { randomBytes } from "node:crypto";
import { open, rm, statfs } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { BlockDevice } from "../../disk/block-device.js";
import { openFileDevice } from "../../disk/file-device.js";
import { RefusedError } from "../../errors.js";
import { runTool, tryTool } from "../../host/run.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import { formatSize } from "../../sizes.js";
import { meterFor, pump, readerOf, totalBytes, writerOf } from "../copy.js";
import type { ByteRange } from "../header/layout.js";

/** A file system that has passed every check and only needs writing. */
export interface PreparedFilesystem {
  writeTo(device: BlockDevice): Promise<void>;
  close(): Promise<void>;
}

export interface MkfsCommand {
  readonly tool: string;
  /** The file's path is added after these. */
  readonly args: readonly string[];
  readonly env?: Readonly<Record<string, string>>;
  /** Changes the new file system, which is in the file `image`. */
  readonly afterwards?: (image: string, observer: Observer) => Promise<unknown>;
}

const TMPFS_MAGIC = 0x0102_1994;

async function memoryFolder(): Promise<string> {
  const folders = ["/dev/shm", process.env.XDG_RUNTIME_DIR ?? "/run/shm", tmpdir()];
  let best = { folder: "", freeBytes: 0 };
  for (const folder of folders) {
    const stats = await statfs(folder).catch(() => undefined);
    const freeBytes = stats?.type === TMPFS_MAGIC ? stats.bavail * stats.bsize : 0;
    if (freeBytes > best.freeBytes) best = { folder, freeBytes };
  }
  if (best.freeBytes > 0) return best.folder;
  throw new RefusedError(
    `This file system is built in memory, and none of ${folders.join(", ")} is a tmpfs with room.`,
    "Mount a tmpfs on /dev/shm, or choose --filesystem fat or none.",
  );
}

/** What was written, zeros included. Node cannot ask a file for its holes; qemu-img can. */
async function writtenRanges(path: string, sizeBytes: number): Promise<ByteRange[]> {
  const map = await runTool("qemu-img", ["map", "--output=json", "-f", "raw", path]);
  return (JSON.parse(map) as { start: number; length: number; data: boolean }[])
    .filter(({ data }) => data)
    .map(({ start, length }) => ({ startBytes: start, sizeBytes: Math.min(length, sizeBytes - start) }));
}

export async function prepareWithTool(
  { tool, args, env = {}, afterwards }: MkfsCommand,
  sizeBytes: number,
  observer: Observer,
): Promise<PreparedFilesystem> {
  const name = join(await memoryFolder(), `trackzero-${randomBytes(8).toString("hex")}`);
  const file = await open(name, "wx+", 0o600);
  try {
    await rm(name);
    await file.truncate(sizeBytes);
    const path = `/proc/${process.pid}/fd/${file.fd}`;
    const cancel = observer.signal ? { cancelSignal: observer.signal } : {};
    const { exitCode, stdout, stderr } = await tryTool(tool, [...args, path], { env, ...cancel });
    observer.signal?.throwIfAborted();
    if (exitCode !== 0) {
      const words = `${stdout}\n${stderr}`.replaceAll(path, "the volume").trim().split("\n").slice(-3).join("\n");
      throw new RefusedError(
        `${tool} cannot make a file system of ${formatSize(sizeBytes)}:\n${words}\n`,
        "Choose another --size, --cluster-size or --filesystem. A large one needs room in /dev/shm.",
      );
    }
    await afterwards?.(path, observer);
    const ranges = await writtenRanges(path, sizeBytes);
    const meter = meterFor("Writing the file system", totalBytes(ranges), observer);
    return {
      writeTo: (device) =>
        using(openFileDevice(path), (image) => pump(ranges, readerOf(image), writerOf(device), meter)),
      close: () => file.close(),
    };
  } catch (error) {
    await file.close();
    throw error;
  }
}
