// Assembles an x86-64 Linux program or addon with NASM.
import { execFileSync } from "node:child_process";
import { mkdirSync, renameSync } from "node:fs";
import { dirname } from "node:path";
import { packagePath } from "./package.js";
import { requireTool } from "./tools.js";

/** Assembles an x86-64 Linux binary from a source that uses native/. Both paths are from the package's root. */
export function assembleNative(source: string, target: string): void {
  const path = packagePath(target);
  const draft = `${path}.${process.pid}`;
  mkdirSync(dirname(path), { recursive: true });
  execFileSync(requireTool("nasm"), ["-f", "bin", "-Werror", "-Inative/", "-o", draft, source], { cwd: packagePath() });
  renameSync(draft, path);
}
