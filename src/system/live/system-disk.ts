// Tells the disk that this system runs from, which is converted live, from every other.
import { existsSync } from "node:fs";
import { readdir, readFile, realpath } from "node:fs/promises";
import { basename, dirname } from "node:path";
import { blockDeviceFacts } from "../../disk/sysfs.js";

/** The kernel's names of the whole disks at the bottom of a block device, given its folder in sysfs. */
async function disksUnder(link: string): Promise<string[]> {
  const folder = await realpath(link).catch(() => undefined);
  if (folder === undefined) return [];
  if (existsSync(`${folder}/partition`)) return disksUnder(dirname(folder));
  const lower = await readdir(`${folder}/slaves`).catch(() => []);
  if (lower.length === 0) return folder.includes("/virtual/block/") ? [] : [basename(folder)];
  return (await Promise.all(lower.map((name) => disksUnder(`${folder}/slaves/${name}`)))).flat();
}

/** The disks that hold a file, given its real path. No BIOS starts a loop device, so those do not count. */
export async function disksUnderFile(path: string): Promise<string[]> {
  const mounts = (await readFile("/proc/self/mountinfo", "utf8").catch(() => "")).split("\n");
  const holdsFile = (folder?: string): boolean => folder === "/" || `${path}/`.startsWith(`${folder}/`);
  const fields = mounts
    .map((line) => line.split(" "))
    .filter((one) => holdsFile(one[4]))
    .sort((a, b) => (a[4]?.length ?? 0) - (b[4]?.length ?? 0))
    .at(-1);
  if (!fields) return [];
  // btrfs has a device number of its own, and root's source may be a "/dev/root" that does not exist.
  const source = await blockDeviceFacts(fields[fields.indexOf("-") + 2] ?? "");
  return disksUnder(source?.folder ?? `/sys/dev/block/${fields[2]}`);
}

/** The kernel's name for a whole disk; undefined for a partition or a file. */
export async function diskNameOf(path: string): Promise<string | undefined> {
  const facts = await blockDeviceFacts(path);
  return facts && !facts.isPartition ? basename(await realpath(facts.folder)) : undefined;
}

/** Whether `path` is a whole disk with this system's root file system on it. */
export async function isRunningSystemDisk(path: string): Promise<boolean> {
  const name = await diskNameOf(path);
  return name !== undefined && (await disksUnderFile("/")).includes(name);
}
