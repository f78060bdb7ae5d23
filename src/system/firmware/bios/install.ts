// Setting a drive up and taking that back. After any interruption the drive boots, and either can be run again.

import { readWhatIsLeft } from "../../../convert/bad-sectors.js";
import { createJournal, type JournalRecord } from "../../../convert/journal.js";
import { type BlockDevice, SECTOR_BYTES, writeSectors } from "../../../disk/block-device.js";
import type { Descriptor } from "../../format/descriptor.js";
import { LOADER_SECTORS, NOTE_SECTOR, TRACK_SECTORS } from "../../format/layout.js";
import { writeNote } from "../../format/notes.js";
import { setScrap, wipeServiceArea } from "../../format/service-area.js";
import { type DriveKey, sealKeyData } from "../../keys/key-data.js";
import {
  adoptBootManager,
  fillKeyDataSector,
  readSavedTrack,
  writeBootCode,
  writeBootCodeCopy,
  writeLoader,
} from "./first-track.js";
import { loaderImage } from "./loader-image.js";

/** Fills the service area of a checked, plain drive, then installs the loader. `record` starts the journal. */
export async function installLoader(
  device: BlockDevice,
  descriptor: Descriptor,
  key: DriveKey,
  record: JournalRecord,
): Promise<void> {
  const originalTrack = await readWhatIsLeft(device, 0, descriptor.savedTrackSectors);
  const image = await loaderImage(descriptor);
  // Writing zeros also allocates a sparse area, so that the journal still works on a full file system.
  await wipeServiceArea(device, descriptor);

  await setScrap(device, descriptor, 1);
  await writeSectors(device, descriptor.savedTrackSector, originalTrack);
  await writeSectors(device, descriptor.keyCopySector, sealKeyData(descriptor, key, record));
  await writeNote(device, descriptor, "pimCopy", key.pim);
  await writeBootCodeCopy(device, descriptor);
  const serviceEnd = descriptor.serviceStartSector + descriptor.serviceSectors;
  for (const sector of descriptor.loaderSectors) {
    if (sector >= descriptor.serviceStartSector && sector + LOADER_SECTORS <= serviceEnd) {
      await writeSectors(device, sector, image);
    }
  }
  await createJournal(device, descriptor, key.keyMaterial, record);
  await setScrap(device, descriptor, 0);

  await writeLoader(device, descriptor);
  await fillKeyDataSector(device, descriptor);
}

/** Gives a drive with nothing encrypted its original track back, and zeroes the service area with the key data in it. */
export async function removeLoader(device: BlockDevice, descriptor: Descriptor): Promise<void> {
  await adoptBootManager(device, descriptor);
  const saved = await readSavedTrack(device, descriptor);
  if (descriptor.layout === "gap") await writeSectors(device, 1, saved.subarray(SECTOR_BYTES));
  if (descriptor.layout === "gpt") {
    await writeSectors(device, NOTE_SECTOR, Buffer.alloc((TRACK_SECTORS - NOTE_SECTOR) * SECTOR_BYTES));
  }
  await device.flush();
  await writeBootCode(device, descriptor, saved);
  await wipeServiceArea(device, descriptor);
}
