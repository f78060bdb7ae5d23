// The kernel's table of mounts, and paths as it spells them.
import { readFile, realpath } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";

export interface MountEntry {
  readonly id: string;
  readonly parentId: string;
  /** "major:minor". */
  readonly deviceNumber: string;
  readonly mountPoint: string;
  readonly type: string;
  readonly source: string;
  /** By this mount's own flag, or because the whole file system is. */
  readonly readOnly: boolean;
}

/** ext4 shows the last two, and no "ro", when an error has made it stop writing. */
const READ_ONLY_OPTIONS = ["ro", "emergency_ro", "shutdown"];

function unescaped(field = ""): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
}

/** The kernel's mounts, the oldest first. Reading this never waits for a file system. */
export async function readMountTable(): Promise<MountEntry[]> {
  const lines = (await readFile("/proc/self/mountinfo", "utf8")).split("\n").filter((line) => line !== "");
  return lines.map((line) => {
    const fields = line.split(" ");
    const [id = "", parentId = "", deviceNumber = "", , mountPoint, flags] = fields;
    const [type = "", source, options] = fields.slice(fields.indexOf("-", 6) + 1);
    const readOnly = `${flags},${options}`.split(",").some((option) => READ_ONLY_OPTIONS.includes(option));
    return { id, parentId, deviceNumber, mountPoint: unescaped(mountPoint), type, source: unescaped(source), readOnly };
  });
}

/** The mount that a canonical path leads into. As the kernel does, it crosses the first mount point on its way. */
export function mountAt(path: string, table: readonly MountEntry[]): MountEntry | undefined {
  const ids = new Set(table.map(({ id }) => id));
  const onTheWay = table.filter(({ mountPoint }) => isWithin(path, mountPoint));
  onTheWay.sort((a, b) => a.mountPoint.length - b.mountPoint.length);
  let reached = onTheWay.find(({ id, parentId }) => id === parentId || !ids.has(parentId));
  for (;;) {
    const next = onTheWay.find((entry) => entry !== reached && entry.parentId === reached?.id);
    if (next === undefined) return reached;
    reached = next;
  }
}

/** Whether `path` is `folder` or lies below it. Both are canonical. */
export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder.endsWith("/") ? folder : `${folder}/`);
}

/** A path as the kernel would list it, even if its end does not exist or is a dead mount. */
export async function canonical(path: string): Promise<string> {
  const absolute = resolve(path);
  return realpath(path || ".").catch(async () => join(await canonical(dirname(absolute)), basename(absolute)));
}

export function isRoot(): boolean {
  return process.geteuid?.() === 0;
}
