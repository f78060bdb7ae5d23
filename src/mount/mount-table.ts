import { readFile, realpath } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";

export interface MountEntry {
  /** "major:minor". */
  readonly deviceNumber: string;
  readonly mountPoint: string;
  readonly type: string;
  readonly source: string;
}

function unescaped(field = ""): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
}

/** The kernel's mounts, the oldest first. Reading this never waits for a file system. */
export async function readMountTable(): Promise<MountEntry[]> {
  const lines = (await readFile("/proc/self/mountinfo", "utf8")).split("\n").filter((line) => line !== "");
  return lines.map((line) => {
    const fields = line.split(" ");
    const [type = "", source] = fields.slice(fields.indexOf("-", 6) + 1);
    return { deviceNumber: fields[2] ?? "", mountPoint: unescaped(fields[4]), type, source: unescaped(source) };
  });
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
