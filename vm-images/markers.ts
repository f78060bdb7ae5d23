// Known texts planted in every guest image, which tests search for to show that no plaintext is left.
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { SECTOR_BYTES } from "../src/disk/block-device.js";
import { type Extent, writeAt } from "./disk-image.js";

/** Texts in every guest, for tests to look for once it is encrypted. The first two are /boot/marker and /root/marker. */
export const MARKERS = {
  boot: "This line lies in /boot, beside the kernel.",
  root: "This line lies in the root file system.",
  swap: "This line lies in the swap partition.",
} as const;

export async function plantFileMarkers(tree: string): Promise<void> {
  for (const folder of ["boot", "root"] as const) {
    await mkdir(join(tree, folder), { recursive: true });
    await writeFile(join(tree, folder, "marker"), `${MARKERS[folder]}\n`);
  }
}

export function plantSwapMarker(image: string, swap: Extent): Promise<void> {
  return writeAt(image, (swap.startSector + swap.sectors - 1) * SECTOR_BYTES, Buffer.from(MARKERS.swap));
}
