// The assembler sources and settings for the rescue disk's two boot sectors and its main program.
import { BOOT_SECTOR, loaderProgram, type Program, type Variant } from "../firmware/bios/programs.js";
import * as layout from "./iso-layout.js";

function bootSector(name: string, sectorBytes: number): Program {
  return { ...BOOT_SECTOR, name, defines: { RESCUE: 1, MEDIUM_SECTOR_BYTES: sectorBytes }, layouts: [layout] };
}

export const CD_BOOT_SECTOR: Program = bootSector("rescue-cd.bin", 2048);
export const USB_BOOT_SECTOR: Program = bootSector("rescue-usb.bin", 512);

export function rescueProgram(variant: Variant): Program {
  return {
    name: `rescue-${variant.cipher}-${variant.prf}.bin`,
    source: "rescue/rescue.asm",
    defines: { ...loaderProgram(variant).defines, RESCUE: 1 },
    layouts: [layout],
    packedWithinBytes: layout.PAYLOAD.keyData - layout.PAYLOAD.program,
  };
}
