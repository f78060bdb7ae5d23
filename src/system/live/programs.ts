// The two Linux binaries that the live converter needs: its launcher, and the addon.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, renameSync } from "node:fs";
import { dirname } from "node:path";
import { TrackzeroError } from "../../errors.js";
import { ADDON_FILE, type Addon, loadAddon } from "../../host/addon.js";
import { compileAddon } from "../../host/compile-addon.js";
import { packagePath } from "../../host/package.js";
import { requireTool } from "../../host/tools.js";

/** The units that earlier releases installed name this path, in the copy in memory. */
export const LAUNCHER_FILE: string = "dist/guest/live/launcher";

export function assembleLauncher(): void {
  const path = packagePath(LAUNCHER_FILE);
  const draft = `${path}.${process.pid}`;
  mkdirSync(dirname(path), { recursive: true });
  const args = ["-f", "bin", "-Werror", "-Iguest/live/", "-o", draft, "guest/live/launcher.asm"];
  execFileSync(requireTool("nasm"), args, { cwd: packagePath() });
  renameSync(draft, path);
}

/**
 * A package that was built without nasm or a C compiler holds only the sources, and what it lacks is built now.
 * The copy in memory is made after this has succeeded, so it lacks nothing.
 */
export function prepareLivePrograms(): Addon {
  if (!existsSync(packagePath(LAUNCHER_FILE))) assembleLauncher();
  const problem = existsSync(packagePath(ADDON_FILE)) ? undefined : compileAddon();
  if (problem !== undefined) {
    throw new TrackzeroError(
      `Converting a running system needs trackzero's addon, which cannot be built here: ${problem}\n` +
        "Install a trackzero that was packed with it, or a C compiler: sudo apt-get install gcc libc6-dev",
    );
  }
  const addon = loadAddon();
  if (typeof addon !== "string") return addon;
  throw new TrackzeroError(`Converting a running system needs the addon, but ${addon}.\nInstall trackzero again.`);
}
