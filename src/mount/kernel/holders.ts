// Finds the processes, mounts and loop devices that keep a volume busy.
import { readdir, readFile, readlink } from "node:fs/promises";
import { tryTool } from "../../host/run.js";
import { devicePath, virtualDevices } from "./block-devices.js";
import { isWithin, readMountTable } from "./mount-table.js";

const MAPS_PATIENCE_MS = 5000;

async function nameOf(pid: string): Promise<string> {
  return `${(await readFile(`/proc/${pid}/comm`, "utf8").catch(() => "a process")).trim()} (process ${pid})`;
}

async function holdingOpen(pid: string, isOurs: (path: string) => boolean): Promise<string | undefined> {
  const descriptors = await readdir(`/proc/${pid}/fd`).catch(() => []);
  const links = ["cwd", "root", "exe", ...descriptors.map((fd) => `fd/${fd}`)];
  const targets = await Promise.all(links.map((link) => readlink(`/proc/${pid}/${link}`).catch(() => "")));
  const held = targets.find(isOurs);
  if (held === undefined) return undefined;
  return `${await nameOf(pid)} ${held === targets[0] ? `has its working folder in ${held}` : `has ${held} open`}`;
}

/** Reading a process's memory map waits for as long as that process is stuck in the kernel, so a tool does it. */
async function holdingMapped(pids: readonly string[], paths: readonly string[]): Promise<string[]> {
  const patterns = paths.flatMap((path) => ["-e", ` ${path}/`]);
  const args = ["--fixed-strings", "--files-with-matches", "--line-buffered", ...patterns, "--"];
  const found = await tryTool("grep", [...args, ...pids.map((pid) => `/proc/${pid}/maps`)], {
    timeout: MAPS_PATIENCE_MS,
  });
  const names = await Promise.all((found.stdout.match(/\d+/g) ?? []).map(nameOf));
  return names.map((name) => `${name} has one of its files mapped into memory`);
}

/** What uses these files, or anything in these folders, a phrase each. Other users' processes show only to root. */
export async function holdersOf(paths: readonly string[], { mappedToo = false } = {}): Promise<string[]> {
  const inside = (path: string): boolean => paths.some((folder) => path !== folder && isWithin(path, folder));
  const holders = [
    ...(await readMountTable())
      .filter(({ mountPoint }) => inside(mountPoint))
      .map(({ mountPoint }) => `${mountPoint} is mounted inside it`),
    ...(await virtualDevices())
      .filter(({ backingFile }) => inside(backingFile))
      .map((loop) => `${devicePath(loop)} is attached to ${loop.backingFile}`),
  ];
  const pids = (await readdir("/proc")).filter((name) => /^\d+$/.test(name));
  for (const pid of pids) {
    const holder = await holdingOpen(pid, (target) => paths.some((path) => isWithin(target, path)));
    if (holder !== undefined) holders.push(holder);
  }
  return holders.length === 0 && mappedToo ? holdingMapped(pids, paths).catch(() => []) : holders;
}
