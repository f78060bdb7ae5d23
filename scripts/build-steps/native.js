// Builds the Linux binaries: the addon, and the live converter's launcher.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { compileAddon } from "../../dist/src/host/compile-addon.js";
import { findTool } from "../../dist/src/host/tools.js";
import { assembleLauncher } from "../../dist/src/system/live/programs.js";

export const inputs = ["native", "guest/live", "src/host/compile-addon.ts"];

/** The addon is optional, so a compiler that is missing or fails does not stop an installation. */
function compile() {
  const problem = process.platform === "linux" ? compileAddon() : undefined;
  if (problem)
    console.error(`${problem}\nThe addon is not built: see "Addons" in docs/cryptography.md for what needs it.`);
  return problem === undefined;
}

function assemble() {
  if (!findTool("nasm")) {
    console.error("nasm is not installed: live conversion will need it.");
    return false;
  }
  assembleLauncher();
  return true;
}

export function build(root) {
  for (const folder of ["dist/native", "dist/guest/live"]) rmSync(join(root, folder), { recursive: true, force: true });
  return [compile(), assemble()].every(Boolean);
}
