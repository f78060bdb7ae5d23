// Whether an image file can be encrypted without running out of room or leaving plaintext behind.
import { stat, statfs } from "node:fs/promises";
import { resolve } from "node:path";
import { SECTOR_BYTES } from "../disk/block-device.js";
import type { Disk } from "../disk/image.js";
import { RefusedError, TrackzeroError } from "../errors.js";
import { tryTool } from "../host/run.js";
import { formatSize } from "../sizes.js";

interface ImageInfo {
  readonly snapshots?: readonly unknown[];
  readonly "backing-filename"?: string;
  readonly "actual-size"?: number;
  readonly "format-specific"?: {
    readonly data?: { readonly extents?: readonly { readonly compressed?: boolean }[]; readonly corrupt?: boolean };
  };
}

interface ImageCheck {
  readonly "compressed-clusters"?: number;
  readonly corruptions?: number;
  readonly leaks?: number;
}

/** Room for an image's own tables, as a share of its data. */
const METADATA_SHARE = 0.002;

/** A word as a shell needs it, for commands that a message suggests. */
export function shellWord(text: string): string {
  return /^[\w./+,:@=][\w./+,:@=-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

async function askQemuImg<T>(verb: "info" | "check", disk: Pick<Disk, "path" | "format">): Promise<T> {
  const args = [verb, "--force-share", "--output=json", "-f", disk.format, resolve(disk.path)];
  const { stdout, stderr } = await tryTool("qemu-img", args);
  if (stdout.startsWith("{")) return JSON.parse(stdout) as T;
  if (/does not support checks/.test(stderr)) return {} as T;
  throw new TrackzeroError(`qemu-img cannot examine ${disk.path}: ${stderr}`);
}

/** The refusals that an image earns by its format alone. They need no look inside, which a missing base would foil. */
export async function imageObstacles(disk: Pick<Disk, "path" | "format">): Promise<RefusedError[]> {
  if (disk.format === "raw") return [];
  const { path, format } = disk;
  const flatten = `Make a flat copy first: qemu-img convert -O ${format} ${shellWord(path)} flat.${format}`;
  const info = await askQemuImg<ImageInfo>("info", disk);
  const backing = info["backing-filename"];
  if (backing)
    return [new RefusedError(`${path} has a backing file, ${backing}, which would keep its plaintext.`, flatten)];

  const check = await askQemuImg<ImageCheck>("check", disk);
  const snapshots = info.snapshots?.length ?? 0;
  const { extents = [], corrupt = false } = info["format-specific"]?.data ?? {};
  const reasons = [
    snapshots > 0 &&
      `has ${snapshots} internal snapshot${snapshots === 1 ? "" : "s"}, which would keep their plaintext`,
    (check["compressed-clusters"] || extents.some((extent) => extent.compressed)) &&
      "has compressed clusters, which are not rewritten in place and would keep their plaintext",
    check.leaks && `has ${check.leaks} leaked clusters, which would keep their plaintext`,
    (check.corruptions || corrupt) && "is corrupt, says qemu-img check",
  ];
  return reasons.flatMap((reason) => (reason ? [new RefusedError(`${path} ${reason}.`, flatten)] : []));
}

/** Ciphertext has no runs of zeros, so a sparse image grows to its full size. */
export async function spaceObstacles(
  disk: Pick<Disk, "path" | "format" | "sizeBytes">,
  scopeBytes: number,
): Promise<RefusedError[]> {
  const stats = await stat(disk.path);
  if (!stats.isFile()) return [];
  const raw = disk.format === "raw";
  const allocatedBytes = raw
    ? stats.blocks * SECTOR_BYTES
    : ((await askQemuImg<ImageInfo>("info", disk))["actual-size"] ?? 0);
  const growthBytes = Math.min(scopeBytes, disk.sizeBytes - allocatedBytes) * (raw ? 1 : 1 + METADATA_SHARE);
  const { bavail, bsize, blocks } = await statfs(disk.path);
  // A file system that reports no size, as some FUSE ones do, cannot be judged. Running out pauses the conversion.
  if (blocks === 0 || growthBytes <= bavail * bsize) return [];
  return [
    new RefusedError(
      `${disk.path} is sparse and would grow by ${formatSize(growthBytes)} once encrypted, but its file system has ` +
        `only ${formatSize(bavail * bsize)} of free space.`,
      "Free some space there, or move the image to a larger file system.",
    ),
  ];
}
