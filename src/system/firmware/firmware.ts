// Chooses the firmware that starts a drive.

import type { Descriptor } from "../format/descriptor.js";
import { BIOS } from "./bios/bios.js";
import type { Firmware } from "./interface.js";

/** Every drive of descriptor version 1 starts through the BIOS. */
export function firmwareOf(_descriptor: Descriptor): Firmware {
  return BIOS;
}
