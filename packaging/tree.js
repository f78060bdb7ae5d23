// The tree of files that becomes the package: where the program lies in it, and how a file is added.
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

/** Not /usr/lib/trackzero: that folder is the Linux integration's, which comes and goes with the encryption. */
export const PROGRAM_FOLDER = "/usr/libexec/trackzero";
export const NODE_FILE = `${PROGRAM_FOLDER}/node`;

/** `path` is the file's place on the installed system. */
export function addFile(tree, path, contents, mode = 0o644) {
  mkdirSync(dirname(join(tree, path)), { recursive: true });
  writeFileSync(join(tree, path), contents, { mode });
}
