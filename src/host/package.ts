// The installed package's version, and the paths of the files that ship with it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** A file that ships with the package, named from the package's root. */
export function packagePath(...parts: string[]): string {
  return join(fileURLToPath(new URL("../../..", import.meta.url)), ...parts);
}

export function packageVersion(): string {
  return (JSON.parse(readFileSync(packagePath("package.json"), "utf8")) as { version: string }).version;
}
