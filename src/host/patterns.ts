// cmd.exe and PowerShell leave * and ? for the program to expand.
import { readdir } from "node:fs/promises";
import { basename } from "node:path";
import { UsageError } from "../errors.js";
import { hostNameKey } from "./file-names.js";
import type { Platform } from "./platform.js";

/** No file on Windows has these characters in its name, so a pattern is never a name as well. */
export function isPattern(word: string, platform: Platform = process.platform): boolean {
  return platform === "win32" && /[*?][^\\/]*$/.test(word);
}

/** Whether a name fits a pattern, in any case. As in cmd.exe, "*.*" also fits a name that has no dot. */
export function fitsPattern(name: string, pattern: string): boolean {
  const source = hostNameKey(pattern, "win32")
    .replace(/[$()+.[\]^{|}]/g, "\\$&")
    .replaceAll("?", ".")
    .replace(/\*+/g, ".*")
    .replace(/\\\.\.\*$/, "(\\..*)?");
  return new RegExp(`^${source}$`, "su").test(hostNameKey(name, "win32"));
}

async function expand(word: string): Promise<string[]> {
  const pattern = basename(word);
  const folder = word.slice(0, -pattern.length);
  const names = (await readdir(folder || ".")).filter((name) => fitsPattern(name, pattern));
  if (names.length === 0) throw new UsageError(`No file fits the pattern ${word}. Nothing was written.`);
  return names.sort().map((name) => folder + name);
}

/** The words, with the paths that each pattern stands for in its place. Only the last step of a path can be one. */
export async function expandPatterns(
  words: readonly string[],
  platform: Platform = process.platform,
): Promise<string[]> {
  return (await Promise.all(words.map((word) => (isPattern(word, platform) ? expand(word) : [word])))).flat();
}
