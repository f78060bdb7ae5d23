// Chooses the firmware that starts a drive.
import { BIOS } from "./bios.js";
import type { Descriptor } from "./descriptor.js";
import type { Firmware } from "./firmware-interface.js";

/** Every drive of descriptor version 1 starts through the BIOS. */
export function firmwareOf(_descriptor: Descriptor): Firmware {
  return BIOS;
}
