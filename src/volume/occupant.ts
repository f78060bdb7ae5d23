// What a file or device seems to hold, for whoever is about to replace it.
import { readBytes, SECTOR_BYTES, using } from "../disk/block-device.js";
import { openFileDevice } from "../disk/file-device.js";
import { mbrEntries } from "../disk/partitions.js";
import { KIB } from "../sizes.js";
import { FORMATS } from "./recipe.js";
import { looksRandom } from "./trials.js";

export interface Occupant {
  readonly isDevice: boolean;
  readonly sizeBytes: number;
  /** Nothing marks a volume, so this is true of any whole number of sectors that start with random bytes. */
  readonly mayBeVolume: boolean;
  readonly isPartitioned: boolean;
  readonly isIsoImage: boolean;
}

const ISO_MARK = { offsetBytes: 32 * KIB + 1, text: "CD001" };

/** An entry that starts at sector 0 does not count: mtools lists a FAT file system in its own boot sector. */
export function listsPartitions(sector: Buffer): boolean {
  return sector.length === SECTOR_BYTES && mbrEntries(sector)?.some(({ startSector }) => startSector > 0) === true;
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
    const mayBeVolume = hasVolumeSize && looksRandom(sector) && !isPartitioned;
    return { isDevice, sizeBytes, mayBeVolume, isPartitioned, isIsoImage };
  }).catch(() => undefined);
}
