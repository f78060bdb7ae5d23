// Tells what a power cut leaves in an image from real damage, and mends the former.
import { RefusedError } from "../../errors.js";
import { shellWord } from "../../host/shell-word.js";
import { using } from "../../host/using.js";
import { openFileDevice } from "../file-device.js";
import type { WriteWatch } from "../write-watch.js";
import { FORMAT_READERS } from "./facts.js";
import type { Image, ImageFormat } from "./format.js";
import type { ImageFacts } from "./formats/reader.js";
import { askQemuImg, imageOptions, keepVirtualMachinesOff, repairWithQemu, withReadOptions } from "./qemu-tools.js";
import { wipeUnusedSpace } from "./unused-space.js";

interface InfoReport {
  readonly snapshots?: readonly unknown[];
  readonly "dirty-flag"?: boolean;
  readonly "format-specific"?: { readonly data?: { readonly extents?: readonly { readonly compressed?: boolean }[] } };
}

interface CheckReport {
  readonly "compressed-clusters"?: number;
  readonly "image-end-offset"?: number;
  readonly corruptions?: number;
  readonly leaks?: number;
}

export interface ImageHealth {
  readonly snapshots: number;
  readonly compressed: boolean;
  /** Where the last cluster ends, leaked ones included; 0 if qemu-img does not say. */
  readonly endBytes: number;
  readonly corrupt: boolean;
  /** It has leaked clusters or a flag from an unclean end, which `qemu-img check -r` mends. */
  readonly needsRepair: boolean;
}

/** Whether a line of `qemu-img check` says no more than that the image's writer did not get to close it. */
function isTraceOfCut(format: ImageFormat, info: InfoReport, line: string): boolean {
  if (format === "parallels") return /not closed correctly|space leaked at the end/.test(line);
  if (format === "vdi") return /allocated blocks mismatch/.test(line);
  if (format !== "qcow2" || !info["dirty-flag"]) return false;
  // Lazy reference counts lag behind. But only snapshots give a cluster a second user.
  const users = /^ERROR cluster \d+ refcount=\d+ reference=(\d+)/.exec(line)?.[1];
  if (users !== undefined) return Number(users) <= 1 + (info.snapshots?.length ?? 0);
  return /^ERROR OFLAG_COPIED/.test(line);
}

/** Reads only. */
function examineImage(image: Image, facts: ImageFacts): Promise<ImageHealth> {
  return withReadOptions(image, facts, async (options) => {
    const [described, checked] = await Promise.all([
      askQemuImg<InfoReport>(image.path, ["info"], options),
      askQemuImg<CheckReport>(image.path, ["check"], options),
    ]);
    if (described.failure) throw described.failure;
    const [info = {}, check = {}] = [described.report, checked.report];
    const errors = checked.stderr.split("\n").filter((line) => line.startsWith("ERROR"));
    const explained = errors.length > 0 && errors.every((line) => isTraceOfCut(image.format, info, line));
    const extents = info["format-specific"]?.data?.extents ?? [];
    const unclean = Boolean(facts.needsReplay || info["dirty-flag"] || check.leaks || check.corruptions);
    return {
      snapshots: info.snapshots?.length ?? 0,
      compressed: Boolean(check["compressed-clusters"]) || extents.some((extent) => extent.compressed),
      endBytes: check["image-end-offset"] ?? 0,
      corrupt: checked.failure !== undefined || (Boolean(check.corruptions) && !explained),
      // qemu-img has no repair for VDI.
      needsRepair: unclean && image.format !== "vdi",
    };
  });
}

export function flatCopyAdvice({ path, format }: Image): string {
  return `Make a flat copy first: qemu-img convert -O ${format} ${shellWord(path)} flat.${format}`;
}

/** Refuses an image that its format or real damage keeps from being written. */
export async function refuseIfUnfit(image: Image, facts: ImageFacts): Promise<ImageHealth> {
  if (facts.unwritable) throw new RefusedError(`${image.path} ${facts.unwritable}.`, flatCopyAdvice(image));
  const health = await examineImage(image, facts);
  if (health.corrupt) throw new RefusedError(`${image.path} is corrupt, says qemu-img check.`, flatCopyAdvice(image));
  return health;
}

/**
 * Makes an image fit to be written after a power cut, and overwrites the space that its tables do not use, which can
 * hold plaintext. The disk in the image stays the same. If this is cut short in turn, the next call finishes it.
 */
export async function mendImage(image: Image, facts: ImageFacts, watch: WriteWatch): Promise<void> {
  // While another program writes an image, it looks corrupt.
  const health = await using(keepVirtualMachinesOff(image.path), () => refuseIfUnfit(image, facts));
  if (health.needsRepair) {
    await watch.writing(image.path, async () => repairWithQemu(image.path, await imageOptions(image)));
    await refuseIfUnfit(image, {});
  }
  const { markUsed, mend } = FORMAT_READERS[image.format];
  if (!markUsed) return;
  for (const path of [image.path, ...(facts.sparseParts ?? [])]) {
    await using(keepVirtualMachinesOff(path), () =>
      using(openFileDevice(path, { writable: true }), async (opened) => {
        const file = watch.device(path, opened);
        await wipeUnusedSpace(path, file, markUsed, health.endBytes);
        await file.flush();
        await mend?.(file);
        await file.flush();
      }),
    );
  }
}
