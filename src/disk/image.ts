import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { errorCode, TrackzeroError } from "../errors.js";
import { withScratchFolder } from "../host/folders.js";
import { findTool, tiedToThisProcess } from "../host/tools.js";
import { type BlockDevice, SECTOR_BYTES } from "./block-device.js";
import { usedByVirtualMachine } from "./claim.js";
import { type FileDeviceOptions, openFileDevice } from "./file-device.js";
import { type ImageFormat, probeFormat } from "./image-format.js";

export { type ImageFormat, probeFormat };

export interface Disk extends BlockDevice {
  readonly path: string;
  readonly format: ImageFormat;
  /** The logical block size; 512 unless a block device says otherwise. */
  readonly blockBytes: number;
}

export interface DiskOptions extends Pick<FileDeviceOptions, "writable" | "direct"> {
  /** Skips probing. */
  readonly format?: ImageFormat;
  /** Lets the kernel map or mount a writable block device while it is open. */
  readonly shared?: boolean;
}

const START_DEADLINE_MS = 120_000;

interface Helper {
  readonly child: ChildProcessWithoutNullStreams;
  /** Resolves when the helper has ended, with the error that an early end amounts to. */
  readonly ended: Promise<TrackzeroError>;
}

function startHelper(path: string, name: string, args: readonly string[]): Helper {
  // In a process group of its own, so that Ctrl-C leaves it serving until we have stopped cleanly.
  const child = spawn(...tiedToThisProcess(name, args), { detached: true });
  let complaint = "";
  child.stderr.on("data", (chunk: Buffer) => {
    complaint += chunk;
  });
  child.stdin.on("error", () => {});
  const ended = once(child, "close").then(() =>
    /Failed to (get .* )?lock/.test(complaint)
      ? usedByVirtualMachine(path)
      : new TrackzeroError(`${name} cannot open ${path}: ${complaint.trim()}`),
  );
  return { child, ended };
}

function imageOptions(path: string, format: ImageFormat, fileDriver = "file"): string {
  return `driver=${format},file.driver=${fileDriver},file.filename=${resolve(path).replaceAll(",", ",,")}`;
}

/** Takes QEMU's own write lock on a raw file, through an idle qemu-io, so that no VM starts on it meanwhile. */
async function keepVirtualMachinesOff(path: string): Promise<() => Promise<void>> {
  if (!findTool("qemu-io")) return async () => {};
  const { child, ended } = startHelper(path, "qemu-io", ["--image-opts", imageOptions(path, "raw")]);
  const failure = await Promise.race([once(child.stdout, "data").then(() => undefined), ended]);
  if (failure) throw failure;
  return async () => {
    child.stdin.end();
    await ended;
  };
}

async function openRaw(path: string, options: DiskOptions): Promise<Disk> {
  const file = await openFileDevice(path, { ...options, exclusive: options.writable && !options.shared });
  try {
    const release = options.writable && !file.isBlockDevice ? await keepVirtualMachinesOff(path) : undefined;
    return { ...file, path, format: "raw", close: () => file.close().finally(release) };
  } catch (error) {
    await file.close();
    throw error;
  }
}

async function openThroughQemu(path: string, format: ImageFormat, writable: boolean): Promise<Disk> {
  const { connectNbd } = await import("./nbd-client.js");
  const file = await openFileDevice(path, { writable });
  await file.close();
  const image = imageOptions(path, format, file.isBlockDevice ? "host_device" : "file");
  const access = writable ? ["--image-opts", image] : ["--read-only", "--image-opts", `${image},force-share=on`];
  return withScratchFolder(async (folder) => {
    const socketPath = join(folder, "nbd");
    const { child, ended } = startHelper(path, "qemu-nbd", ["--socket", socketPath, "--cache=writeback", ...access]);
    try {
      for (const deadline = Date.now() + START_DEADLINE_MS; Date.now() < deadline; ) {
        const failure = await Promise.race([sleep(5), ended]);
        if (failure) throw failure;
        const device = await connectNbd(socketPath, path).catch(async (error: unknown) => {
          if (["ENOENT", "ECONNREFUSED"].includes(errorCode(error) ?? "")) return undefined;
          // qemu-nbd listens before it opens the image; if it then gives up, its words say more than ours.
          throw await Promise.race([ended, sleep(1000, error)]);
        });
        if (!device) continue;
        // qemu-nbd ends when its one client leaves, and the image is whole only after that.
        const close = (): Promise<void> => device.close().finally(() => ended);
        return { ...device, path, format, blockBytes: SECTOR_BYTES, close };
      }
      throw new TrackzeroError(`qemu-nbd did not open ${path} within ${START_DEADLINE_MS / 1000} s.`);
    } catch (error) {
      child.kill();
      throw error;
    }
  });
}

/** Opens a block device, or an image in any format that qemu-img writes. While it is writable, no VM can start on it. */
export async function openDisk(path: string, options: DiskOptions = {}): Promise<Disk> {
  const format = options.format ?? (await probeFormat(path));
  return format === "raw" ? openRaw(path, options) : openThroughQemu(path, format, options.writable === true);
}
