// The names that files from a volume get on the host. Two never share one, and none replaces a file unasked.
import { lstat, readdir } from "node:fs/promises";
import { join } from "node:path";
import { hostNameKey, looseNameKey, safeName } from "../../host/file-names.js";
import { addName, pathExists, renameOver } from "../../host/new-file.js";
import type { Observer } from "../../progress.js";
import type { Folder } from "./confined.js";

/** Finds the name under which a folder lists what another name leads to. */
async function listingOf(folder: string): Promise<(name: string) => string | undefined> {
  const names = await readdir(folder).catch(() => []);
  const [exact, loose] = [new Set(names), new Map(names.map((name) => [looseNameKey(name), name]))];
  return (name) => (exact.has(name) ? name : loose.get(looseNameKey(name)));
}

/** Gives out the names for one folder of the host, which need not exist yet. */
export function namerFor(folder: string, { onWarning }: Observer): (name: string) => Promise<string> {
  const taken = new Set<string>();
  let listing: ReturnType<typeof listingOf> | undefined;

  /** The same for two names of one file. Undefined for an alias, such as LONGFI~1.TXT for "long file.txt". */
  async function keyOf(name: string): Promise<string | undefined> {
    if (!(await pathExists(join(folder, name)))) return hostNameKey(name);
    listing ??= listingOf(folder);
    const listed = (await listing)(name);
    return listed && hostNameKey(listed);
  }

  return async (name) => {
    for (let attempt = 1; ; attempt++) {
      const safe = safeName(name, attempt);
      const key = await keyOf(safe);
      if (key === undefined || taken.has(key)) continue;
      taken.add(key);
      if (safe !== name) onWarning?.(`The name ${JSON.stringify(name)} cannot be used here, and becomes ${safe}.`);
      return safe;
    }
  };
}

/** Tells a file from any that takes its place later. Undefined if there is none. */
export async function versionOf(path: string): Promise<string | undefined> {
  const stats = await lstat(path, { bigint: true }).catch(() => undefined);
  return stats && `${stats.ino} ${stats.size} ${stats.mtimeNs}`;
}

/**
 * Gives a finished file its name, and returns that. It replaces only the version of a file that the user agreed to
 * lose. If anything else has the name, it takes a numbered one: only the file system knows for certain which names it
 * equates, and on a USB stick or a share it may equate more than `namerFor` expects.
 */
export async function takeName(
  folder: Folder,
  partialPath: string,
  name: string,
  replaceable: string | undefined,
): Promise<string> {
  if (replaceable !== undefined && replaceable === (await versionOf(folder.pathOf(name)))) {
    await renameOver(partialPath, folder.pathOf(name));
    return name;
  }
  for (let attempt = 1; ; attempt++) {
    const candidate = safeName(name, attempt);
    if (await addName(partialPath, folder.pathOf(candidate))) return candidate;
  }
}
