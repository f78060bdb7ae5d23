// Builds the Debian package for a test.
import { join } from "node:path";
import { execa } from "execa";
import { root } from "./cli.js";

/** Returns the file's path. It is not compressed, which would take a minute, and longer to undo under emulation. */
export async function buildDeb(folder, flags = [], options = {}) {
  const args = [join(root, "packaging/build.js"), "--output", folder, "--compression", "none", ...flags];
  return (await execa(process.execPath, args, options)).stdout;
}
