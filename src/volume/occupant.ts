// What a file or device seems to hold, for whoever is about to replace it.
import { isUtf8 } from "node:buffer";
import { readBytes, SECTOR_BYTES } from "../disk/block-device.js";
import { openFileDevice } from "../disk/file-device.js";
import { mbrEntries } from "../disk/partitions.js";
import { RefusedError } from "../errors.js";
import { using } from "../host/using.js";
import { formatSize, KIB } from "../sizes.js";
import { FORMATS } from "./create/choose-format.js";
import { mayBeCiphertext } from "./unlock/ciphertext-test.js";

export interface Occupant {
  readonly isDevice: boolean;
  readonly sizeBytes: number;
  /** Nothing marks a volume, so this is true of any whole number of sectors that start with random bytes. */
  readonly mayBeVolume: boolean;
  /** It starts as a keyfile, a header or a volume does. */
  readonly isRandom: boolean;
  readonly isPartitioned: boolean;
  readonly isIsoImage: boolean;
}

const MIN_JUDGED_BYTES = 16;
const ISO_MARK = { offsetBytes: 32 * KIB + 1, text: "CD001" };

/** An entry that starts at sector 0 does not count: mtools lists a FAT file system in its own boot sector. */
export function listsPartitions(sector: Buffer): boolean {
  return sector.length === SECTOR_BYTES && mbrEntries(sector)?.some(({ startSector }) => startSector > 0) === true;
}

/** Whether the first sector, or a shorter file, has about as many different bytes as noise of its length. */
export function startsRandom(contents: Uint8Array): boolean {
  const start = contents.subarray(0, SECTOR_BYTES);
  if (start.length === SECTOR_BYTES) return mayBeCiphertext(start);
  const expected = 256 * (1 - (255 / 256) ** start.length);
  return start.length >= MIN_JUDGED_BYTES && !isUtf8(start) && new Set(start).size >= 0.75 * expected;
}

/** Undefined if there is nothing, or nothing that can be read. */
export function occupantOf(path: string): Promise<Occupant | undefined> {
  return using(openFileDevice(path), async (host) => {
    const { sizeBytes, isBlockDevice: isDevice } = host;
    const start = await readBytes(host, 0, Math.min(sizeBytes, 64 * KIB));
    const sector = start.subarray(0, SECTOR_BYTES);
    const hasVolumeSize = sizeBytes >= FORMATS.truecrypt5.minHostBytes && sizeBytes % SECTOR_BYTES === 0;
    const isPartitioned = listsPartitions(sector);
    const isIsoImage = start.subarray(ISO_MARK.offsetBytes).toString("latin1", 0, 5) === ISO_MARK.text;
    const isRandom = startsRandom(sector) && !isPartitioned;
    return { isDevice, sizeBytes, mayBeVolume: hasVolumeSize && isRandom, isRandom, isPartitioned, isIsoImage };
  }).catch(() => undefined);
}

/** The refusal for a file that a slip has named as an output. `kind` is what would replace it. */
export function unlikelyOutput(path: string, occupant: Occupant, kind: string): RefusedError {
  const size = `has ${formatSize(occupant.sizeBytes)}`;
  const other = occupant.isRandom ? `${size} that look random, as a keyfile's or a header's do` : size;
  return new RefusedError(
    `${path} ${occupant.mayBeVolume ? "looks like an encrypted volume" : other}, and a ${kind} would replace it.`,
    "Check the order of the arguments. If that file is to go, remove it first.",
    "unlikely-output",
  );
}
