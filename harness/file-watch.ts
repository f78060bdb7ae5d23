// Notices whether a command wrote to the disks and files that its arguments name. It reads only small files, so
// a large image costs nothing: the kernel sets a file's change time at every write, even if the writer puts the
// modification time back, and it counts the sectors written to a block device.
import { createHash } from "node:crypto";
import {
  type BigIntStats,
  closeSync,
  constants,
  fsyncSync,
  openSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";
import { execa } from "execa";
import { packagePath } from "../src/host/package.js";
import { requireTool } from "../src/host/tools.js";
import { MIB } from "../src/sizes.js";

export interface WatchOptions {
  /** Where the command runs. Without it, only absolute paths count, since "rescue" is a word and also a folder. */
  readonly cwd?: string | undefined;
  /** Disks, files or folders that another process writes while the command runs. They are not watched. */
  readonly writtenByOthers?: readonly string[] | undefined;
}

/** What identifies the state of each file or device that exists, by its real path. */
type Stamps = Map<string, string>;

/** The columns of a block device's `stat` file in sysfs. */
const SECTORS_WRITTEN = 6;
const SECTORS_DISCARDED = 13;

const MAX_HASHED_BYTES = 32 * MIB;

const isWithin = (path: string, folder: string): boolean => `${path}/`.startsWith(`${folder}/`);

/** Tests make files that cannot be looked at, on purpose. */
function unlessItFails<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}

const statOf = (path: string): BigIntStats | undefined => unlessItFails(() => statSync(path, { bigint: true }));
const realPathOf = (path: string): string => unlessItFails(() => realpathSync(path)) ?? path;

/** Other programs write in every other folder at any time. */
function isScratchFolder(folder: string): boolean {
  return isWithin(dirname(folder), realPathOf(tmpdir())) && !isWithin(folder, resolve(packagePath()));
}

function mountPoints(): Set<string> {
  const unescaped = (text: string): string =>
    text.replace(/\\(\d{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
  const lines = readFileSync("/proc/self/mountinfo", "utf8").split("\n");
  return new Set(lines.map((line) => unescaped(line.split(" ")[4] ?? "")));
}

function digestOf(path: string): string {
  const descriptor = openSync(path, constants.O_RDONLY | constants.O_NOATIME);
  try {
    return createHash("sha256").update(readFileSync(descriptor)).digest("hex");
  } finally {
    closeSync(descriptor);
  }
}

/**
 * The volume commands put a container's access time back after reading it, which sets its change time too. So a small
 * file that a command names is judged by its contents, unless it is on a mounted file system that may count reads.
 */
function fileStamp(path: string, { dev, ino, size, mtimeNs, ctimeNs }: BigIntStats, isNamed: boolean): string {
  const isHashed = isNamed && size <= MAX_HASHED_BYTES && dev === statOf(tmpdir())?.dev;
  return `${ino} ${size} ${mtimeNs} ${(isHashed && unlessItFails(() => digestOf(path))) || ctimeNs}`;
}

function blockDeviceStamp(path: string, { rdev }: BigIntStats): string {
  // A write that is still in the page cache has not been counted.
  const descriptor = unlessItFails(() => openSync(path, "r"));
  if (descriptor !== undefined) {
    unlessItFails(() => fsyncSync(descriptor));
    closeSync(descriptor);
  }
  const [major, minor] = [(rdev >> 8n) & 0xfffn, (rdev & 0xffn) | ((rdev >> 12n) & 0xfff00n)];
  const counters = readFileSync(`/sys/dev/block/${major}:${minor}/stat`, "utf8").trim().split(/\s+/);
  return `${counters[SECTORS_WRITTEN]} ${counters[SECTORS_DISCARDED]}`;
}

/** The named paths, all that lies in them, and what lies beside them, where a half-written output would be left. */
function takeStamps(named: readonly string[]): Stamps {
  const stamps: Stamps = new Map();
  // A mounted volume has a writer of its own, which may not even answer.
  const mounted = mountPoints();
  const entriesOf = (folder: string): string[] =>
    isScratchFolder(folder) ? (unlessItFails(() => readdirSync(folder)) ?? []).map((name) => join(folder, name)) : [];

  function stamp(path: string, withContents: boolean): void {
    const stats = mounted.has(path) ? undefined : statOf(path);
    const real = stats ? realPathOf(path) : path;
    if (stamps.has(real)) return;
    if (stats?.isFile()) stamps.set(real, fileStamp(path, stats, named.includes(path)));
    if (stats?.isBlockDevice()) stamps.set(real, blockDeviceStamp(path, stats));
    if (stats?.isDirectory() && withContents) {
      stamps.set(real, "folder");
      for (const entry of entriesOf(real)) stamp(entry, realPathOf(entry) === entry);
    }
  }

  for (const path of named) stamp(path, true);
  for (const folder of new Set(named.map(dirname))) for (const entry of entriesOf(folder)) stamp(entry, false);
  return stamps;
}

interface ImageInfo {
  readonly "full-backing-filename"?: string;
  readonly "format-specific"?: {
    readonly data?: { readonly "data-file"?: string; readonly extents?: readonly { readonly filename: string }[] };
  };
}

/** The other files that hold an image's data, which may be in any folder. */
async function partsOfImage(path: string): Promise<string[]> {
  const args = ["info", "--force-share", "--output=json", path];
  const { failed, stdout } = await execa(requireTool("qemu-img"), args, { reject: false });
  if (failed) return [];
  const info = JSON.parse(stdout) as ImageInfo;
  const { extents = [], "data-file": dataFile } = info["format-specific"]?.data ?? {};
  return [info["full-backing-filename"], dataFile, ...extents.map(({ filename }) => filename)]
    .filter((name) => name !== undefined)
    .map((name) => realPathOf(resolve(dirname(path), name)));
}

function pathsIn(args: readonly string[], cwd: string | undefined): string[] {
  return args
    .map((word) => word.replace(/^--[\w-]+=/, ""))
    .filter((word) => isAbsolute(word) || (cwd !== undefined && word !== "" && !word.startsWith("-")))
    .map((word) => resolve(cwd ?? "/", word))
    .map((path) => join(realPathOf(dirname(path)), basename(path)));
}

/** Call it before the command starts. The function that it returns lists what has changed since, as sentences. */
export function watchFiles(args: readonly string[], options: WatchOptions = {}): () => Promise<string[]> {
  const named = pathsIn(args, options.cwd);
  const exempt = pathsIn(options.writtenByOthers ?? [], options.cwd).map(realPathOf);
  const isWatched = (path: string): boolean => !exempt.some((other) => isWithin(path, other));
  const before = takeStamps(named);
  const startedMs = BigInt(Date.now());

  return async () => {
    const after = takeStamps(named);
    const changes = [...new Set([...before.keys(), ...after.keys()])]
      .filter((path) => isWatched(path) && before.get(path) !== after.get(path))
      .map((path) => `${path} was ${!before.has(path) ? "created" : after.has(path) ? "written" : "removed"}.`);
    // Finding an image's parts takes a run of qemu-img, so it is left until somebody asks, and they have no stamps.
    const images = named.filter((path) => isWatched(realPathOf(path)) && statOf(path)?.isFile());
    for (const part of new Set((await Promise.all(images.map(partsOfImage))).flat())) {
      const isNewer = (statOf(part)?.ctimeMs ?? 0n) > startedMs;
      if (isNewer && isWatched(part) && !after.has(part)) changes.push(`${part} was written.`);
    }
    return changes;
  };
}
