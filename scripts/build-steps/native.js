// Builds the Linux binaries: the C addon, and for x86-64 the addons for AES and PBKDF2 and the live converter's two.
import { spawnSync } from "node:child_process";
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import headers from "node-api-headers";
import { ADDON_NAMES, addonFile } from "../../dist/src/crypto/native.js";
import { assembleNative } from "../../dist/src/host/assemble.js";
import { SYSTEM_CALLS_FILE } from "../../dist/src/host/system-calls.js";
import { findTool } from "../../dist/src/host/tools.js";
import { assembleLivePrograms } from "../../dist/src/system/live/programs.js";

export const inputs = ["native", "guest/live"];

const C_FLAGS = ["-std=c11", "-O2", "-shared", "-fPIC", "-fvisibility=hidden", "-s", "-Wl,-z,relro,-z,now"];
const WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror"];

/** The addon is optional, so a compiler that is missing or fails does not stop an installation. */
function compileAddon(root) {
  if (process.platform !== "linux") return true;
  const compiler = process.env.CC || "cc";
  const args = [...C_FLAGS, ...WARNINGS, "-isystem", headers.include_dir, "-o", SYSTEM_CALLS_FILE, "native/addon.c"];
  mkdirSync(join(root, "dist/native"), { recursive: true });
  const { status, error } = spawnSync(compiler, args, { cwd: root, stdio: ["ignore", 2, 2] });
  if (status === 0) return true;
  console.error(`${compiler} ${error ? "is not installed" : "failed"}: keys will not be locked in memory.`);
  return false;
}

function assemble() {
  if (!findTool("nasm")) {
    console.error("nasm is not installed: AES and PBKDF2 will be slower, and live conversion will need it.");
    return false;
  }
  for (const name of ADDON_NAMES) assembleNative(`native/${name}.asm`, addonFile(name));
  assembleLivePrograms();
  return true;
}

export function build(root) {
  for (const folder of ["dist/native", "dist/guest/live"]) rmSync(join(root, folder), { recursive: true, force: true });
  return [compileAddon(root), assemble()].every(Boolean);
}
