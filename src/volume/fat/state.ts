// What a FAT file system says of its own state: whether it is in use, and FAT32's count of free clusters.
import { readBytes, SECTOR_BYTES } from "../../disk/block-device.js";
import type { Fat } from "./open-fat.js";

export const SUMMARY_SIGNATURE: number = 0x4161_5252;
export const SUMMARY_FREE_COUNT_OFFSET: number = 488;
const DIRTY = 0x01;

/** The dirty flag is set while a change may be half made. If it stays set, Windows and fsck.fat check the volume. */
export async function isDirty({ device, geometry: { stateOffset } }: Fat): Promise<boolean> {
  return stateOffset !== undefined && ((await readBytes(device, 0, SECTOR_BYTES)).readUInt8(stateOffset) & DIRTY) !== 0;
}

export async function setDirty({ device, geometry: { stateOffset } }: Fat, dirty: boolean): Promise<void> {
  if (stateOffset === undefined) return;
  const boot = await readBytes(device, 0, SECTOR_BYTES);
  boot[stateOffset] = (boot.readUInt8(stateOffset) & ~DIRTY) | (dirty ? DIRTY : 0);
  await device.write(boot, 0);
}

/** The count is often stale, so we write it but never rely on it. */
export async function saveFreeCount({ device, geometry: { summaryOffset } }: Fat, freeCount: number): Promise<void> {
  if (summaryOffset === undefined) return;
  const summary = await readBytes(device, summaryOffset, SECTOR_BYTES);
  if (summary.readUInt32LE(0) !== SUMMARY_SIGNATURE) return;
  summary.writeUInt32LE(freeCount, SUMMARY_FREE_COUNT_OFFSET);
  await device.write(summary, summaryOffset);
}
