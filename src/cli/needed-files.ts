// Lists the input files that a command line names, so that no output overwrites one of them.
import type { NeededFiles } from "../volume/needed-files.js";

/** The disk, and the files that a command's flags have it read. The library never sees some, such as password files. */
export function neededFiles(flags: object, disk?: string): NeededFiles {
  const named = (keys: RegExp): string[] =>
    Object.entries(flags).flatMap(([key, value]) => (keys.test(key) && value ? (value as string | string[]) : []));
  // The shell may have opened a password file as standard input.
  const passwordFiles = named(/passwordFile$/i).map((path) => (path === "-" ? "/dev/stdin" : path));
  return { disks: [disk], files: [...passwordFiles, ...named(/^(header|identity)$/)], keyfiles: named(/keyfile$/i) };
}
