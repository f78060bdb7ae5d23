// Our boot code and loader copies on a drive, and the original track that they displace.

import { isMediumError, readWhatIsLeft } from "../../../convert/bad-sectors.js";
import { peekJournal } from "../../../convert/journal.js";
import { boundaryOf } from "../../../convert/recover.js";
import { type BlockDevice, readSectors, SECTOR_BYTES, writeSectors } from "../../../disk/block-device.js";
import { MBR, mbrEntries } from "../../../disk/partitions.js";
import { type Descriptor, decodeDescriptor } from "../../format/descriptor.js";
import {
  BOOT_CODE_BYTES,
  BOOT_COPY_AFTER_KEY_COPY,
  KEY_DATA_SECTOR,
  LOADER_SECTORS,
  NOTE_SECTOR,
  TRACK_SECTORS,
} from "../../format/layout.js";
import { writeNote } from "../../format/notes.js";
import { readPromptLine } from "../../format/prompt-line.js";
import { readKeyData } from "../../keys/key-data.js";
import type { LoaderHealth } from "../interface.js";
import { hasNewBootCode, hasOurBootMagic } from "./boot-code.js";
import { bootCode, isBootCodeIntact, isLoaderIntact, loaderImage } from "./loader-image.js";

/** With zeros for a bad sector, which the check before a decryption reports. */
export function readSavedTrack(device: BlockDevice, descriptor: Descriptor): Promise<Buffer> {
  return readWhatIsLeft(device, descriptor.savedTrackSector, descriptor.savedTrackSectors);
}

async function isCopyIntact(device: BlockDevice, descriptor: Descriptor, sector: number): Promise<boolean> {
  try {
    const image = await readSectors(device, sector, LOADER_SECTORS);
    return isLoaderIntact(image) && decodeDescriptor(image)?.driveId === descriptor.driveId;
  } catch (error) {
    if (isMediumError(error)) return false;
    throw error;
  }
}

export async function loaderHealth(device: BlockDevice, descriptor: Descriptor): Promise<LoaderHealth> {
  const sectorZero = await readWhatIsLeft(device, 0);
  const [first, second] = await Promise.all(descriptor.loaderSectors.map((at) => isCopyIntact(device, descriptor, at)));
  if (isBootCodeIntact(sectorZero)) return first ? "ok" : second ? "backup-only" : "damaged";
  return hasOurBootMagic(sectorZero) || (descriptor.layout !== "gpt" && (first || second)) ? "damaged" : "absent";
}

/**
 * Saves a boot manager that was installed over ours, so that it starts after unlocking and comes back on decrypting.
 * Unknown boot code may be mere damage, so it counts only if `isNewSystem`, or while the disk can boot without us.
 */
export async function adoptBootManager(
  device: BlockDevice,
  descriptor: Descriptor,
  isNewSystem = false,
): Promise<void> {
  const saved = await readSavedTrack(device, descriptor);
  const track = await readWhatIsLeft(device, 0, descriptor.savedTrackSectors);
  const says = (sector: number, text: string): boolean =>
    track.subarray(sector * SECTOR_BYTES, (sector + 1) * SECTOR_BYTES).includes(text);
  // The rest of GRUB's core image has replaced the old one in the gap, and only the new track goes with that.
  // Our own writes never leave GRUB's sector 0 in front of other sectors than the saved ones.
  const hasNewGrubCore =
    says(0, "GRUB") && says(1, "loading") && !track.subarray(SECTOR_BYTES).equals(saved.subarray(SECTOR_BYTES));
  const record = await peekJournal(device, descriptor);
  const isPlain = record !== undefined && boundaryOf(record) === record.scopeStart;
  const needsNoCore = descriptor.layout === "gpt" && says(0, "GRUB");
  if (!hasNewGrubCore && !((isNewSystem || isPlain || needsNoCore) && (await hasNewBootCode(device, descriptor))))
    return;

  // The saved partition table is our record of the partitions, and stays.
  if (mbrEntries(saved)?.length) saved.copy(track, MBR.tableOffset, MBR.tableOffset, SECTOR_BYTES);
  const holdsOurLoader = decodeDescriptor(track.subarray(SECTOR_BYTES)) !== undefined;
  await writeSectors(device, descriptor.savedTrackSector, holdsOurLoader ? track.subarray(0, SECTOR_BYTES) : track);
  await device.flush();
}

/** Replaces the boot code in sector 0. The partition table stays; only if there is none does the saved one come back. */
export async function writeBootCode(device: BlockDevice, descriptor: Descriptor, code: Buffer): Promise<void> {
  const present = await readWhatIsLeft(device, 0);
  const saved = await readWhatIsLeft(device, descriptor.savedTrackSector);
  const sector = Buffer.from(!mbrEntries(present)?.length && mbrEntries(saved)?.length ? saved : present);
  code.copy(sector, 0, 0, BOOT_CODE_BYTES);
  if (sector.equals(present)) return;
  await writeSectors(device, 0, sector);
  await device.flush();
}

export async function writeBootCodeCopy(device: BlockDevice, descriptor: Descriptor): Promise<void> {
  if (descriptor.layout === "compact") return;
  const sector = Buffer.concat([await bootCode(descriptor)], SECTOR_BYTES);
  await writeSectors(device, descriptor.keyCopySector + BOOT_COPY_AFTER_KEY_COPY, sector);
}

/** The drive's own line comes first: `descriptor` may be from an older rescue disk, or from the hand-off block. */
async function presentPromptLine(device: BlockDevice, descriptor: Descriptor): Promise<string> {
  for (const sector of descriptor.loaderSectors) {
    const bytes = await readWhatIsLeft(device, sector);
    const line = decodeDescriptor(bytes)?.driveId === descriptor.driveId ? readPromptLine(bytes) : undefined;
    if (line !== undefined) return line;
  }
  return descriptor.promptLine ?? "";
}

/**
 * Writes whatever of our loader is missing or damaged, or with `refresh` all of it. Each step leaves a disk that
 * boots: first the copies outside the track, then the boot code that can find them, then the track.
 */
export async function writeLoader(
  device: BlockDevice,
  descriptor: Descriptor,
  refresh = false,
  newPromptLine?: string,
): Promise<void> {
  const promptLine = newPromptLine ?? (await presentPromptLine(device, descriptor));
  await adoptBootManager(device, descriptor);
  const zoneInFlight = ((await peekJournal(device, descriptor))?.zoneSectors ?? 0) > 0;
  async function writeCopies(sectors: readonly number[]): Promise<void> {
    for (const sector of sectors.toReversed()) {
      if (zoneInFlight && sector === descriptor.fingerprintSectors[0]) continue;
      if (!refresh && (await isCopyIntact(device, descriptor, sector))) continue;
      await writeSectors(device, sector, await loaderImage({ ...descriptor, promptLine }));
      await device.flush();
    }
  }

  const displacing = descriptor.layout === "gap" ? descriptor.loaderSectors.filter((at) => at < TRACK_SECTORS) : [];
  if (refresh) await writeBootCodeCopy(device, descriptor);
  await writeCopies(descriptor.loaderSectors.filter((sector) => !displacing.includes(sector)));
  const sectorZero = await readWhatIsLeft(device, 0);
  await writeBootCode(
    device,
    descriptor,
    !refresh && isBootCodeIntact(sectorZero) ? sectorZero : await bootCode(descriptor),
  );
  await writeCopies(displacing);
}

/**
 * Puts the key data's copy into sector 62 if that holds none: the original track's bytes, or zeros.
 * It needs no password, so it cannot tell other damage from the newer half of a password change.
 */
export async function fillKeyDataSector(device: BlockDevice, descriptor: Descriptor): Promise<void> {
  const [primary, copy] = await readKeyData(device, descriptor);
  const original = (await readSavedTrack(device, descriptor)).subarray(KEY_DATA_SECTOR * SECTOR_BYTES);
  if (!primary || !copy || !(primary.keyData.equals(original) || primary.keyData.every((byte) => byte === 0))) return;
  if (descriptor.layout !== "compact") await writeSectors(device, NOTE_SECTOR, Buffer.alloc(SECTOR_BYTES));
  await writeNote(device, descriptor, "pim", copy.pim);
  await writeSectors(device, KEY_DATA_SECTOR, copy.keyData);
  await device.flush();
}
