// Overwrites the parts of an image file that its tables do not use. Converting the disk never reaches them.
import { MIB } from "../../sizes.js";
import { readBytes } from "../block-device.js";
import type { FileDevice } from "../file-device.js";
import type { FormatReader } from "./formats/reader.js";
import { askQemuImg, imageOptions } from "./qemu-tools.js";

interface Range {
  readonly startBytes: number;
  endBytes: number;
}

/** The file's holes, which need not be read. */
async function holesIn(path: string): Promise<Range[]> {
  type Extent = { readonly start: number; readonly length: number; readonly data: boolean };
  const options = `${await imageOptions({ path, format: "raw" })},force-share=on`;
  const { report = [] } = await askQemuImg<Extent[]>(path, ["map"], options);
  return report
    .filter(({ data }) => !data)
    .map(({ start, length }) => ({ startBytes: start, endBytes: start + length }));
}

function gapsBetween(ranges: readonly Range[], limitBytes: number): Range[] {
  const gaps: Range[] = [];
  let reachedBytes = 0;
  const sorted = ranges.toSorted((a, b) => a.startBytes - b.startBytes);
  for (const { startBytes, endBytes } of [...sorted, { startBytes: limitBytes, endBytes: limitBytes }]) {
    const gapEndBytes = Math.min(startBytes, limitBytes);
    if (gapEndBytes > reachedBytes) gaps.push({ startBytes: reachedBytes, endBytes: gapEndBytes });
    reachedBytes = Math.max(reachedBytes, endBytes);
  }
  return gaps;
}

/** An image on a block device ends with its last cluster, or at `knownEndBytes` if that is later. */
export async function wipeUnusedSpace(
  path: string,
  file: FileDevice,
  markUsed: NonNullable<FormatReader["markUsed"]>,
  knownEndBytes: number,
): Promise<void> {
  const used: Range[] = [];
  await markUsed(file, (startBytes, sizeBytes) => {
    const last = used.at(-1);
    if (last?.endBytes === startBytes) last.endBytes += sizeBytes;
    else used.push({ startBytes, endBytes: startBytes + sizeBytes });
  });
  const imageEndBytes = used.reduce((end, { endBytes }) => Math.max(end, endBytes), knownEndBytes);
  const limitBytes = file.isBlockDevice ? Math.min(imageEndBytes, file.sizeBytes) : file.sizeBytes;
  if (gapsBetween(used, limitBytes).length === 0) return;

  for (const { startBytes, endBytes } of gapsBetween(used.concat(await holesIn(path)), limitBytes)) {
    for (let at = startBytes; at < endBytes; at += MIB) {
      const zeros = Buffer.alloc(Math.min(MIB, endBytes - at));
      const found = await readBytes(file, at, zeros.length).catch(() => undefined);
      if (!found?.equals(zeros)) await file.write(zeros, at);
    }
  }
}
