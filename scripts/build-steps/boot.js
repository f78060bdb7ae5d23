// Assembles the boot sectors, and the loader and rescue program of each cipher and key derivation, into dist/boot.
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { findTool } from "../../dist/src/host/tools.js";
import {
  assemble,
  BOOT_SECTOR,
  loaderProgram,
  PREBUILT_FOLDER,
  VARIANTS,
} from "../../dist/src/system/firmware/bios/programs.js";
import { CD_BOOT_SECTOR, rescueProgram, USB_BOOT_SECTOR } from "../../dist/src/system/rescue/programs.js";

export const inputs = [
  "bootloader",
  "rescue",
  "src/system/firmware/bios",
  "src/system/rescue",
  "src/system/format/layout.ts",
  "src/convert/record-layout.ts",
];

export async function build(root) {
  const target = join(root, PREBUILT_FOLDER);
  rmSync(target, { recursive: true, force: true });
  if (!findTool("nasm")) {
    console.error("nasm is not installed, so the boot loader will be assembled when it is first needed.");
    return false;
  }
  mkdirSync(target, { recursive: true });
  const queue = [
    ...[BOOT_SECTOR, CD_BOOT_SECTOR, USB_BOOT_SECTOR],
    ...VARIANTS.flatMap((variant) => [loaderProgram(variant), rescueProgram(variant)]),
  ];
  const work = async () => {
    for (let program = queue.shift(); program; program = queue.shift()) {
      writeFileSync(join(target, program.name), await assemble(program));
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, work));
}
