// Names of files on the host. Linux allows any bytes in them, and Node and FAT only text.
import { isUtf8 } from "node:buffer";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { RefusedError } from "../errors.js";

/** Node puts this in place of each byte of an argument that is not UTF-8. */
export const REPLACEMENT_CHARACTER: string = "\ufffd";

export function notUtf8(path: string): RefusedError {
  return new RefusedError(
    `The name ${path} is not UTF-8, so there is no telling which letters it means.`,
    "Rename it, for instance with convmv -f latin1 -t utf8.",
  );
}

export function escapedName(name: Buffer): string {
  return name.toString("latin1").replace(/[^ -~]/g, (byte) => `\\x${Buffer.from(byte, "latin1").toString("hex")}`);
}

/** The names in a folder, sorted. */
export async function readNames(folder: string): Promise<string[]> {
  const names = await readdir(folder, { encoding: "buffer" });
  const foreign = names.find((name) => !isUtf8(name));
  if (!foreign) return names.map(String).sort();
  throw notUtf8(join(folder, escapedName(foreign)));
}
