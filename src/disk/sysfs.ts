// What Linux's sysfs says about block devices: their sizes, their backing files, and the devices beneath them.
import { existsSync } from "node:fs";
import { readdir, readFile, realpath, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { requireLinux } from "../host/platform.js";
import { SECTOR_BYTES } from "./block-device.js";

export interface BlockDeviceFacts {
  readonly sizeBytes: number;
  readonly blockBytes: number;
  readonly isPartition: boolean;
  /** The device's folder in sysfs. */
  readonly folder: string;
}

/** The major and minor number in a dev_t, as glibc packs them. */
export function splitDeviceNumber(device: bigint): [number, number] {
  const major = ((device >> 8n) & 0xfffn) | ((device >> 32n) & 0xfffff000n);
  return [Number(major), Number((device & 0xffn) | ((device >> 12n) & 0xffffff00n))];
}

/** What the kernel says of a block device, or undefined if `path` is something else. */
export async function blockDeviceFacts(path: string): Promise<BlockDeviceFacts | undefined> {
  const stats = await stat(path, { bigint: true }).catch(() => undefined);
  if (!stats?.isBlockDevice()) return undefined;
  requireLinux(`${path} is a device. Using one`, "Name a file instead.");
  const folder = `/sys/dev/block/${splitDeviceNumber(stats.rdev).join(":")}`;
  // The folder is a link, so ".." must reach the kernel as it is written.
  const number = async (name: string): Promise<number> => Number(await readFile(`${folder}/${name}`, "utf8"));
  const isPartition = existsSync(`${folder}/partition`);
  return {
    sizeBytes: (await number("size")) * SECTOR_BYTES,
    blockBytes: await number(`${isPartition ? "../" : ""}queue/logical_block_size`),
    isPartition,
    folder,
  };
}

/** The file behind a loop device, given the device's folder in sysfs. */
export async function backingFileIn(folder: string): Promise<string | undefined> {
  return (await readFile(`${folder}/loop/backing_file`, "utf8").catch(() => undefined))?.replace(/\n$/, "");
}

/** The file behind a loop device, or undefined if `path` is none. */
export async function loopBackingOf(path: string): Promise<string | undefined> {
  const facts = await blockDeviceFacts(path);
  return facts && backingFileIn(facts.folder);
}

/** The loop devices that have this file behind them. */
export async function loopDevicesOver(path: string): Promise<string[]> {
  const file = await stat(path, { bigint: true });
  const names = (await readdir("/sys/block").catch(() => [])).filter((name) => name.startsWith("loop"));
  const found = await Promise.all(
    names.map(async (name) => {
      const backing = (await backingFileIn(join("/sys/block", name))) ?? "";
      const other = await stat(backing, { bigint: true }).catch(() => undefined);
      return other?.ino === file.ino && other.dev === file.dev ? [`/dev/${name}`] : [];
    }),
  );
  return found.flat();
}

/** A device, given its folder in sysfs, and all that lies under it. */
async function stackFrom(link: string): Promise<string[]> {
  const folder = await realpath(link).catch(() => undefined);
  if (folder === undefined) return [];
  const mapped = (await readdir(join(folder, "slaves")).catch(() => [])).map((name) => join(folder, "slaves", name));
  const lower = existsSync(join(folder, "partition")) ? [dirname(folder)] : mapped;
  const backing = await backingFileIn(folder);
  return [
    `/dev/${basename(folder)}`,
    ...(await Promise.all(lower.map(stackFrom))).flat(),
    ...(backing === undefined ? [] : [backing, ...(await storageUnder(backing))]),
  ];
}

/** The devices and files that hold the bytes of a file or device: through partitions, mappings and loop devices. */
export async function storageUnder(path: string): Promise<string[]> {
  const stats = await stat(path, { bigint: true }).catch(() => undefined);
  if (!stats) return [];
  const number = splitDeviceNumber(stats.isBlockDevice() ? stats.rdev : stats.dev).join(":");
  return (await stackFrom(`/sys/dev/block/${number}`)).slice(stats.isBlockDevice() ? 1 : 0);
}
