// Starting through the BIOS: our boot code in sector 0, and the loader and key data that it finds.
import type { Firmware } from "../interface.js";
import { adoptBootManager, fillKeyDataSector, loaderHealth, writeLoader } from "./first-track.js";
import { installLoader, removeLoader } from "./install.js";

export const BIOS: Firmware = {
  install: installLoader,
  check: loaderHealth,
  async repair(device, descriptor, { refresh = false, promptLine } = {}) {
    await writeLoader(device, descriptor, refresh, promptLine);
    await fillKeyDataSector(device, descriptor);
  },
  adoptNewSystem: (device, descriptor) => adoptBootManager(device, descriptor, true),
  remove: removeLoader,
};
