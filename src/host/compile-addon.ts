// Compiles the addon with the machine's C compiler.
import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, renameSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { ADDON_FILE } from "./addon.js";
import { packagePath } from "./package.js";

/** The compiler adds no call of its own to a C library, and no stack guard that would need one. */
export const C_FLAGS: readonly string[] = [
  ...["-std=c11", "-O2", "-ffreestanding", "-fno-stack-protector", "-U_FORTIFY_SOURCE"],
  ...["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror"],
];
/** With -nostdlib the file names no C library and no version of one: it uses whichever Node has loaded. */
const LINK_FLAGS = ["-shared", "-fPIC", "-fvisibility=hidden", "-nostdlib", "-s", "-Wl,-z,relro,-z,now"];

/** A checkout has the headers as a package. An installation has only those that came with Node. */
function headersFolder(): string {
  try {
    return createRequire(packagePath("package.json"))("node-api-headers").include_dir;
  } catch {
    return join(dirname(process.execPath), "../include/node");
  }
}

function sourcesIn(folder: string): string[] {
  const names = readdirSync(packagePath(folder)).filter((name) => name.endsWith(".c"));
  return names.sort().map((name) => `${folder}/${name}`);
}

/** The cryptography is for x86-64. Elsewhere the addon has only the system calls. */
export function compilerArguments(architecture: string, target: string): string[] {
  const glue = sourcesIn("native/node");
  const sources =
    architecture === "x64"
      ? ["-DWITH_CRYPTO", ...glue, ...sourcesIn("native/crypto")]
      : glue.filter((path) => path !== "native/node/crypto.c");
  return [...C_FLAGS, ...LINK_FLAGS, "-isystem", headersFolder(), "-o", target, ...sources];
}

/** Returns undefined once the addon is in its place, or else a phrase that says why it is not. */
export function compileAddon(): string | undefined {
  const compiler = process.env.CC || "cc";
  const path = packagePath(ADDON_FILE);
  const draft = `${path}.${process.pid}`;
  mkdirSync(dirname(path), { recursive: true });
  const options = { cwd: packagePath(), encoding: "utf8" } as const;
  const { status, error, stderr } = spawnSync(compiler, compilerArguments(process.arch, draft), options);
  if (error) return `${compiler} is not installed`;
  if (status !== 0) return `${compiler} failed:\n${stderr.trim()}`;
  renameSync(draft, path);
  return undefined;
}
