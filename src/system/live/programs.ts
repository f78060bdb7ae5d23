// The two small Linux binaries of guest/live.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, renameSync } from "node:fs";
import { packagePath } from "../../host/package.js";
import { requireTool } from "../../host/tools.js";

const SOURCES = { launcher: "launcher.asm", "syscall.node": "syscall.asm" } as const;
const BUILT_FOLDER = "dist/guest/live";

export function assembleLivePrograms(): void {
  mkdirSync(packagePath(BUILT_FOLDER), { recursive: true });
  for (const [name, source] of Object.entries(SOURCES)) {
    const draft = packagePath(BUILT_FOLDER, `${name}.${process.pid}`);
    execFileSync(requireTool("nasm"), ["-f", "bin", "-Werror", "-o", draft, source], {
      cwd: packagePath("guest/live"),
    });
    renameSync(draft, packagePath(BUILT_FOLDER, name));
  }
}

/** A package that was built where there is no nasm holds only the sources. */
export function addonPath(): string {
  const path = packagePath(BUILT_FOLDER, "syscall.node");
  if (!existsSync(path)) assembleLivePrograms();
  return path;
}
