// The two small Linux binaries of guest/live.
import { existsSync } from "node:fs";
import { assembleNative } from "../../host/assemble.js";
import { packagePath } from "../../host/package.js";

const SOURCES = { launcher: "launcher.asm", "syscall.node": "syscall.asm" } as const;
const BUILT_FOLDER = "dist/guest/live";

export function assembleLivePrograms(): void {
  for (const [name, source] of Object.entries(SOURCES)) {
    assembleNative(`guest/live/${source}`, `${BUILT_FOLDER}/${name}`);
  }
}

/** A package that was built where there is no nasm holds only the sources. */
export function addonPath(): string {
  const path = packagePath(BUILT_FOLDER, "syscall.node");
  if (!existsSync(path)) assembleLivePrograms();
  return path;
}
