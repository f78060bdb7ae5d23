// Finds where the used part of a FAT, exFAT or NTFS file system ends, so that a hidden volume can go after it.
import { type BlockDevice, readBytes } from "../../disk/block-device.js";
import { TrackzeroError } from "../../errors.js";
import { clusterOffset, FIRST_CLUSTER, isFatBootSector } from "../fat/geometry.js";
import { openFat } from "../fat/reader.js";
import { exfatUsedEnd } from "./exfat.js";
import { ntfsUsedEnd } from "./ntfs.js";
import { BLANK_BYTES } from "./prepare.js";

async function fatUsedEnd(device: BlockDevice): Promise<number> {
  const { geometry, table } = await openFat(device);
  const endCluster = FIRST_CLUSTER + geometry.clusterCount;
  const last = (await table.freeRuns()).at(-1);
  return clusterOffset(geometry, last && last.cluster + last.count === endCluster ? last.cluster : endCluster);
}

/** The offset from which a file system's allocation map shows everything free. `undefined` for a blank volume. */
export async function usedEnd(device: BlockDevice): Promise<number | undefined> {
  const start = await readBytes(device, 0, Math.min(BLANK_BYTES, device.sizeBytes));
  if (start.every((byte) => byte === 0)) return undefined;
  const name = start.toString("latin1", 3, 11);
  if (name === "NTFS    ") return ntfsUsedEnd(device, start);
  if (name === "EXFAT   ") return exfatUsedEnd(device, start);
  if (isFatBootSector(start)) return fatUsedEnd(device);
  throw new TrackzeroError("Its file system is not FAT, exFAT or NTFS.");
}
