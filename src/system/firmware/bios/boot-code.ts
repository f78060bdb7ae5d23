// Whose boot code sector 0 holds: ours, the one that we displaced, or one that another program has written since.
import { readWhatIsLeft } from "../../../convert/bad-sectors.js";
import { isZeros } from "../../../convert/randomness.js";
import type { BlockDevice } from "../../../disk/block-device.js";
import { mbrEntries } from "../../../disk/partitions.js";
import type { Descriptor } from "../../format/descriptor.js";
import { BOOT, BOOT_CODE_BYTES, BOOT_MAGIC } from "../../format/layout.js";
import { bootCode } from "./loader-image.js";

/** The step at which a power cut may tear a sector. */
const PIECE_BYTES = 16;

export const bootCodeIn = (sector: Buffer): Buffer => sector.subarray(0, BOOT_CODE_BYTES);

/** Whether it is ours, or was before it was damaged. */
export function hasOurBootMagic(sectorZero: Buffer): boolean {
  return sectorZero.toString("latin1").startsWith(BOOT_MAGIC, BOOT.magic);
}

/** Whether a BIOS would start something other than our loader. */
export function isOthersBootCode(sectorZero: Buffer): boolean {
  return Boolean(mbrEntries(sectorZero)?.length) && !hasOurBootMagic(sectorZero) && !isZeros(bootCodeIn(sectorZero));
}

/** Whether it is neither ours nor the saved one, nor a mixture of the two that a power cut has left. */
export async function hasNewBootCode(device: BlockDevice, descriptor: Descriptor): Promise<boolean> {
  const present = await readWhatIsLeft(device, 0);
  if (!isOthersBootCode(present)) return false;
  const expected = [await readWhatIsLeft(device, descriptor.savedTrackSector), await bootCode(descriptor)];
  for (let at = 0; at < BOOT_CODE_BYTES; at += PIECE_BYTES) {
    const piece = (sector: Buffer): Buffer => bootCodeIn(sector).subarray(at, at + PIECE_BYTES);
    if (!expected.some((code) => piece(code).equals(piece(present)))) return true;
  }
  return false;
}
