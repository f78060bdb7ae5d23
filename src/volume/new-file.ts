import { randomBytes } from "node:crypto";
import { type FileHandle, link, lstat, open, realpath, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { errorCode, errorMessage, RefusedError, TrackzeroError } from "../errors.js";

export async function pathExists(path: string): Promise<boolean> {
  return (await lstat(path).catch(() => undefined)) !== undefined;
}

/** Whether two paths lead to one file or one device, through whatever links. */
export async function sameFile(first: string, second: string): Promise<boolean> {
  const [a, b] = await Promise.all([first, second].map((path) => stat(path, { bigint: true }).catch(() => undefined)));
  if (!a || !b) return false;
  return a.isBlockDevice() && b.isBlockDevice() ? a.rdev === b.rdev : a.dev === b.dev && a.ino === b.ino;
}

export function alreadyExists(path: string): RefusedError {
  return new RefusedError(`${path} exists already.`, "Choose another name, or agree to replace it with --yes.");
}

/** Makes a change to a folder's entries durable, where the file system can. */
export async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder, "r").catch(() => undefined);
  await handle?.sync().catch(() => undefined);
  await handle?.close();
}

async function publish(partial: string, path: string, overwrite: boolean): Promise<void> {
  if (overwrite) return rename(partial, path);
  // Unlike a rename, a link never replaces a file that has appeared meanwhile. FAT and exFAT have no links.
  await link(partial, path).catch(async (error: unknown) => {
    if (errorCode(error) === "EEXIST" || (await pathExists(path))) throw alreadyExists(path);
    await rename(partial, path);
  });
}

/** Where writeNewFile would write, given a link. It throws writeNewFile's refusals, for whoever must know them early. */
export async function newFileTarget(path: string, overwrite: boolean): Promise<string> {
  if (!overwrite && (await pathExists(path))) throw alreadyExists(path);
  const target = await realpath(path).catch(() => path);
  if ((await stat(target).catch(() => undefined))?.isFile() === false) {
    throw new RefusedError(`${path} is not a regular file.`, "Give the name of a file.");
  }
  return target;
}

/**
 * Makes a private file that gets its name only once it is whole and durable. Until then it is NAME.XXXX.partial
 * in the same folder, and a file that it replaces is untouched.
 */
export async function writeNewFile<T>(
  path: string,
  overwrite: boolean,
  fill: (file: FileHandle, partialPath: string) => Promise<T>,
): Promise<T> {
  const target = await newFileTarget(path, overwrite);
  const stem = [...basename(target)].slice(0, 48).join("");
  const partial = join(dirname(target), `${stem}.${randomBytes(4).toString("hex")}.partial`);
  const file = await open(partial, "wx+", 0o600).catch((error: unknown) => {
    const cause = errorCode(error) === "ENOENT" ? "its folder does not exist" : errorMessage(error);
    throw new TrackzeroError(`${path} cannot be created: ${cause}.`, { cause: error });
  });
  try {
    const result = await fill(file, partial);
    await file.sync();
    await publish(partial, target, overwrite);
    return result;
  } finally {
    await file.close();
    await rm(partial, { force: true });
    await syncFolder(dirname(target));
  }
}
