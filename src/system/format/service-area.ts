// Wiping the service area, and the note that marks what it holds as worthless meanwhile.
import { type BlockDevice, SECTOR_BYTES, writeSectors } from "../../disk/block-device.js";
import type { Geometry } from "./descriptor.js";
import { noteAlone, writeNote } from "./notes.js";

export async function setScrap(device: BlockDevice, geometry: Geometry, value: 0 | 1): Promise<void> {
  await writeNote(device, geometry, "scrap", value);
  await device.flush();
}

/** Zeroes a service area under the scrap note, so that what an interruption leaves is known to be worthless. */
export async function wipeServiceArea(device: BlockDevice, geometry: Geometry): Promise<void> {
  const { serviceStartSector: start, serviceSectors, noteCopySector } = geometry;
  await setScrap(device, geometry, 1);
  const zeros = (sectors: number): Buffer => Buffer.alloc(sectors * SECTOR_BYTES);
  await writeSectors(device, start, zeros(noteCopySector - start));
  await writeSectors(device, noteCopySector + 1, zeros(start + serviceSectors - noteCopySector - 1));
  await writeSectors(device, noteCopySector, noteAlone("scrap", 1));
  await device.flush();
  await writeSectors(device, noteCopySector, zeros(1));
  await device.flush();
}
