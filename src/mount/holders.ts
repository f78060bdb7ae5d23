import { readdir, readFile, readlink } from "node:fs/promises";
import { devicePath, virtualDevices } from "./block-devices.js";
import { isWithin, readMountTable } from "./mount-table.js";

async function holding(pid: string, paths: readonly string[]): Promise<string | undefined> {
  const descriptors = await readdir(`/proc/${pid}/fd`).catch(() => []);
  const links = ["cwd", "root", "exe", ...descriptors.map((fd) => `fd/${fd}`)];
  const targets = await Promise.all(links.map((link) => readlink(`/proc/${pid}/${link}`).catch(() => "")));
  const mapped = (await readFile(`/proc/${pid}/maps`, "utf8").catch(() => "")).match(/\/.*/g) ?? [];
  const held = [...targets, ...mapped].find((target) => paths.some((path) => isWithin(target, path)));
  if (held === undefined) return undefined;
  const name = (await readFile(`/proc/${pid}/comm`, "utf8").catch(() => "a process")).trim();
  return `${name} (process ${pid}) ${held === targets[0] ? `has its working folder in ${held}` : `has ${held} open`}`;
}

/** What uses these files, or anything in these folders, a phrase each. Other users' processes show only to root. */
export async function holdersOf(paths: readonly string[]): Promise<string[]> {
  const inside = (path: string): boolean => paths.some((folder) => path !== folder && isWithin(path, folder));
  const holders = [
    ...(await readMountTable())
      .filter(({ mountPoint }) => inside(mountPoint))
      .map(({ mountPoint }) => `${mountPoint} is mounted inside it`),
    ...(await virtualDevices())
      .filter(({ backingFile }) => inside(backingFile))
      .map((loop) => `${devicePath(loop)} is attached to ${loop.backingFile}`),
  ];
  for (const pid of await readdir("/proc")) {
    const holder = /^\d+$/.test(pid) ? await holding(pid, paths) : undefined;
    if (holder !== undefined) holders.push(holder);
  }
  return holders;
}
