// Assembles the x86-64 Linux binaries: the addons for AES and PBKDF2, and the two of the live converter.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { ADDON_NAMES, addonFile } from "../../dist/src/crypto/native.js";
import { assembleNative } from "../../dist/src/host/assemble.js";
import { findTool } from "../../dist/src/host/tools.js";
import { assembleLivePrograms } from "../../dist/src/system/live/programs.js";

export const inputs = ["native", "guest/live"];

export function build(root) {
  for (const folder of ["dist/native", "dist/guest/live"]) rmSync(join(root, folder), { recursive: true, force: true });
  if (!findTool("nasm")) {
    console.error("nasm is not installed: AES and PBKDF2 will be slower, and live conversion will need it.");
    return false;
  }
  for (const name of ADDON_NAMES) assembleNative(`native/${name}.asm`, addonFile(name));
  assembleLivePrograms();
}
