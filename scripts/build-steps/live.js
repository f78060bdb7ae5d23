// Assembles the two small Linux binaries of the live converter into dist/guest/live.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { findTool } from "../../dist/src/host/tools.js";
import { assembleLivePrograms } from "../../dist/src/system/live/programs.js";

export const inputs = ["guest/live"];

export function build(root) {
  rmSync(join(root, "dist/guest/live"), { recursive: true, force: true });
  if (findTool("nasm")) return assembleLivePrograms();
  console.error("nasm is not installed, so the live converter's programs will be assembled when first needed.");
  return false;
}
