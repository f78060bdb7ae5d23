// Running QEMU's disk tools on an image.

import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { join, resolve } from "node:path";
import { TrackzeroError } from "../../errors.js";
import { withScratchFolder } from "../../host/folders.js";
import { runTool } from "../../host/run.js";
import { findTool, tiedToThisProcess } from "../../host/tools.js";
import { using } from "../../host/using.js";
import { type Claim, usedByVirtualMachine } from "../claim.js";
import { openFileDevice } from "../file-device.js";
import { blockDeviceFacts } from "../sysfs.js";
import type { Image } from "./format.js";
import type { ImageFacts } from "./formats/reader.js";

export interface Helper {
  readonly child: ChildProcessWithoutNullStreams;
  /** What the helper has printed on standard error. */
  complaint(): string;
  /** Resolves when the helper has ended, with the error that an early end amounts to. */
  readonly ended: Promise<TrackzeroError>;
}

export function startHelper(path: string, name: string, args: readonly string[]): Helper {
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
  return { child, complaint: () => complaint, ended };
}

/** qemu-img's exit code for a format that it has no check for. */
const NO_CHECK_EXIT_CODE = 63;

export interface QemuImgAnswer<T> {
  /** Undefined if qemu-img failed, or has no check for the format. */
  readonly report: T | undefined;
  readonly failure: TrackzeroError | undefined;
  readonly stderr: string;
}

/** Runs a qemu-img command that has a report in JSON. `options` are from imageOptions or withReadOptions. */
export async function askQemuImg<T>(
  path: string,
  words: readonly string[],
  options: string,
): Promise<QemuImgAnswer<T>> {
  const { child, complaint, ended } = startHelper(path, "qemu-img", [
    ...words,
    "--output=json",
    "--image-opts",
    options,
  ]);
  const stdout = Buffer.concat(await child.stdout.toArray()).toString();
  const error = await ended;
  const report = /^[[{]/.test(stdout) ? (JSON.parse(stdout) as T) : undefined;
  const failed = child.exitCode === 1 || (report === undefined && child.exitCode !== NO_CHECK_EXIT_CODE);
  return { report, failure: failed ? error : undefined, stderr: complaint() };
}

/** Has QEMU open the image for writing and mend what it finds. */
export async function repairWithQemu(path: string, options: string): Promise<void> {
  const { failure } = await askQemuImg(path, ["check", "-r", "all"], options);
  if (failure) throw failure;
}

async function fileOptions(path: string, prefix: string): Promise<string> {
  const driver = (await blockDeviceFacts(path)) ? "host_device" : "file";
  return `${prefix}.driver=${driver},${prefix}.filename=${resolve(path).replaceAll(",", ",,")}`;
}

export async function imageOptions({ path, format }: Image): Promise<string> {
  return `driver=${format},${await fileOptions(path, "file")}`;
}

/**
 * Runs `work` with options that open the image for reading, even while another program writes it. If the image must
 * be replayed first, that is done in a scratch layer between the format and the file, so the file stays as it is.
 */
export async function withReadOptions<T>(
  image: Image,
  { needsReplay }: ImageFacts,
  work: (options: string) => Promise<T>,
): Promise<T> {
  if (!needsReplay) return work(`${await imageOptions(image)},force-share=on`);
  const sizeBytes = await using(openFileDevice(image.path), async (file) => file.sizeBytes);
  return withScratchFolder(async (folder) => {
    const layer = join(folder, "replay.qcow2");
    // No image has smaller clusters, so the layer takes copies of tables only, and never of the disk's data.
    await runTool("qemu-img", ["create", "-f", "qcow2", "-o", "cluster_size=4096", layer, `${sizeBytes}`]);
    const options = [
      `driver=${image.format},file.driver=qcow2`,
      await fileOptions(layer, "file.file"),
      "file.backing.driver=raw,file.backing.file.locking=off",
      await fileOptions(image.path, "file.backing.file"),
    ].join();
    await repairWithQemu(image.path, options);
    return work(options);
  });
}

/** Takes QEMU's own write lock on a file, through an idle qemu-io, so that no VM starts on it meanwhile. */
export async function keepVirtualMachinesOff(path: string): Promise<Claim> {
  if (!findTool("qemu-io")) return { async close() {} };
  const { child, ended } = startHelper(path, "qemu-io", ["--image-opts", await imageOptions({ path, format: "raw" })]);
  const failure = await Promise.race([once(child.stdout, "data").then(() => undefined), ended]);
  if (failure) throw failure;
  return {
    async close() {
      child.stdin.end();
      await ended;
    },
  };
}
