// Keeps an output from replacing a file that is mounted, attached or locked. Its user would go on writing to a file
// without a name, and all of it would be gone at the end.

import { readdir, readFile, stat } from "node:fs/promises";
import { using } from "../host/using.js";
import { claimDisk } from "./claim.js";
import { loopBackingOf } from "./sysfs.js";

async function inodeOf(path: string | undefined): Promise<string | undefined> {
  const stats = path === undefined ? undefined : await stat(path, { bigint: true }).catch(() => undefined);
  return stats?.isFile() ? `${stats.ino}` : undefined;
}

/** On whichever file system: /proc/locks and stat do not always agree on a device's number. Empty except on Linux. */
async function suspectInodes(): Promise<Set<string | undefined>> {
  if (process.platform !== "linux") return new Set();
  const locks = await readFile("/proc/locks", "utf8").catch(() => "");
  const locked = [...locks.matchAll(/ [\da-f]+:[\da-f]+:(\d+) /g)].map((match) => match[1]);
  const loops = (await readdir("/sys/block").catch(() => [])).filter((name) => name.startsWith("loop"));
  const attached = await Promise.all(loops.map(async (name) => inodeOf(await loopBackingOf(`/dev/${name}`))));
  return new Set([...locked, ...attached]);
}

/** A check for any number of files. Claiming one starts a process, so only the suspects are claimed. */
export function busyFileGuard(): (path: string) => Promise<void> {
  let suspects: Set<string | undefined> | undefined;
  return async (path) => {
    const inode = await inodeOf(path);
    if (inode === undefined) return;
    suspects ??= await suspectInodes();
    if (!suspects.has(inode)) return;
    await using(claimDisk(path), async () => {});
  };
}
