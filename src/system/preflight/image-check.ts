// Whether an image file can be encrypted without running out of room or leaving plaintext behind.

import { stat, statfs } from "node:fs/promises";
import { SECTOR_BYTES } from "../../disk/block-device.js";
import { imageFacts, refuseIfMisread } from "../../disk/image/facts.js";
import type { Image } from "../../disk/image/format.js";
import { flatCopyAdvice, refuseIfUnfit } from "../../disk/image/health.js";
import type { Disk } from "../../disk/image/image.js";
import { RefusedError } from "../../errors.js";
import { formatSize } from "../../sizes.js";

/** Room for an image's own tables, as a share of its data. */
const METADATA_SHARE = 0.002;

/** The refusals that an image earns by its format alone. Leaked clusters are none: the first write wipes them. */
export async function imageObstacles(image: Image): Promise<RefusedError[]> {
  if (image.format === "raw") return [];
  const refusal = (reason: string): RefusedError => new RefusedError(`${image.path} ${reason}.`, flatCopyAdvice(image));
  const facts = await refuseIfMisread(image);
  if (facts.parent) return [refusal(`has a backing file, ${facts.parent.name}, which would keep its plaintext`)];

  const { snapshots, compressed } = await refuseIfUnfit(image, facts);
  const reasons = [
    snapshots > 0 &&
      `has ${snapshots} internal snapshot${snapshots === 1 ? "" : "s"}, which would keep their plaintext`,
    compressed && "has compressed clusters, which are not rewritten in place and would keep their plaintext",
  ];
  return reasons.flatMap((reason) => (reason ? [refusal(reason)] : []));
}

async function allocatedBytesOf(image: Image): Promise<number> {
  const parts = image.format === "raw" ? [] : (await imageFacts(image)).parts;
  const files = await Promise.all(
    [...new Set([image.path, ...(parts ?? [])])].map((path) => stat(path).catch(() => {})),
  );
  return files.reduce((sum, file) => sum + (file?.blocks ?? 0) * SECTOR_BYTES, 0);
}

/** Ciphertext has no runs of zeros, so a sparse image grows to its full size. */
export async function spaceObstacles(
  disk: Pick<Disk, "path" | "format" | "sizeBytes">,
  scopeBytes: number,
): Promise<RefusedError[]> {
  const stats = await stat(disk.path);
  if (!stats.isFile()) return [];
  const raw = disk.format === "raw";
  const allocatedBytes = await allocatedBytesOf(disk);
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
