// Writing below one folder and nowhere else. Each step goes through a descriptor of its parent and follows no
// symbolic link, so a link that is planted in the meantime cannot lead outside either.
import { randomBytes } from "node:crypto";
import { constants } from "node:fs";
import { type FileHandle, mkdir, open, rename, rm } from "node:fs/promises";
import { using } from "../../disk/block-device.js";
import { errorCode } from "../../errors.js";

const MAX_NAME_BYTES = 255;
const FOLDER_FLAGS = constants.O_RDONLY | constants.O_DIRECTORY;

/** A name that is one step of a path, whatever the volume held, and is not in `taken`. It is added there. */
export function safeName(name: string, taken: Set<string>): string {
  const cleaned = /^\.{0,2}$/.test(name) ? `_${name}` : name.replace(/[/\\\p{Cc}]/gu, "_");
  for (let attempt = 1; ; attempt++) {
    const suffix = attempt === 1 ? "" : `~${attempt}`;
    const characters = [...cleaned];
    while (Buffer.byteLength(characters.join("") + suffix) > MAX_NAME_BYTES) characters.pop();
    const candidate = characters.join("") + suffix;
    if (taken.has(candidate)) continue;
    taken.add(candidate);
    return candidate;
  }
}

/** Node has no openat. A path through /proc does the same. */
function within(folder: FileHandle, name: string): string {
  return `/proc/self/fd/${folder.fd}/${name}`;
}

/** Opens the folder that `names` lead to from `top`, making those that are missing. */
export async function openBelow(top: string, names: readonly string[]): Promise<FileHandle> {
  let folder = await open(top, FOLDER_FLAGS);
  for (const name of names) {
    folder = await using(folder, async (parent) => {
      await mkdir(within(parent, name), 0o700).catch((error: unknown) => {
        if (errorCode(error) !== "EEXIST") throw error;
      });
      return open(within(parent, name), FOLDER_FLAGS | constants.O_NOFOLLOW);
    });
  }
  return folder;
}

/** Makes a private file. It takes the name over when it is whole, and never writes into what had the name. */
export async function writeWithin(
  folder: FileHandle,
  name: string,
  fill: (file: FileHandle) => Promise<void>,
): Promise<void> {
  const partial = within(folder, `${randomBytes(8).toString("hex")}.partial`);
  try {
    await using(open(partial, "wx", 0o600), fill);
    await rename(partial, within(folder, name));
  } catch (error) {
    await rm(partial, { force: true });
    throw error;
  }
}
