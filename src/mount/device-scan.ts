import { readdir } from "node:fs/promises";
import { readSectors, using } from "../disk/block-device.js";
import { isDeviceBusy } from "../disk/claim.js";
import { openFileDevice } from "../disk/file-device.js";
import { errorMessage } from "../errors.js";
import type { Observer } from "../progress.js";
import { sameFile } from "../volume/new-file.js";
import { looksRandom } from "../volume/trials.js";
import { readAttribute } from "./block-devices.js";
import { readSlots } from "./slots.js";

async function allDevices(): Promise<string[]> {
  const found: string[] = [];
  for (const name of (await readdir("/sys/class/block")).sort()) {
    const empty = Number(await readAttribute(name, "size")) === 0;
    if (!empty && !/^(z?ram|fd)\d/.test(name)) found.push(`/dev/${name.replaceAll("!", "/")}`);
  }
  return found;
}

/** A volume has no signature. What can be seen is that a device is unused, and starts with what looks like noise. */
async function mayHoldVolume(path: string): Promise<boolean> {
  for (const slot of await readSlots()) if (await sameFile(path, slot.path)) return false;
  if (await isDeviceBusy(path)) return false;
  return using(
    openFileDevice(path),
    async (device) => device.sizeBytes > 0 && looksRandom(await readSectors(device, 0)),
  );
}

/** The block devices that are worth trying a password on: out of `among` if that is not empty, or out of all. */
export async function findVolumeDevices(
  among: readonly string[] = [],
  { onWarning }: Observer = {},
): Promise<string[]> {
  const found: string[] = [];
  for (const path of among.length > 0 ? among : await allDevices()) {
    if (await mayHoldVolume(path).catch((error: unknown) => onWarning?.(errorMessage(error)))) found.push(path);
  }
  return found;
}
