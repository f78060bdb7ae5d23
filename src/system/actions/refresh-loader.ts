// Installs this version's loader on a drive that is set up.

import type { BlockDevice } from "../../disk/block-device.js";
import type { Observer } from "../../progress.js";
import { requireDescriptor } from "../drive/drive.js";
import { firmwareOf } from "../firmware/firmware.js";
import { requireAgreementWithoutKey } from "../preflight/agreement.js";

/** Replaces the boot code and each loader copy with this version's, one at a time. */
export async function refreshLoader(device: BlockDevice, observer: Observer = {}): Promise<void> {
  const descriptor = await requireDescriptor(device);
  await requireAgreementWithoutKey(device, descriptor, "change-track", observer);
  await firmwareOf(descriptor).repair(device, descriptor, { refresh: true });
}
