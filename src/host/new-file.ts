// Writes a file that gets its name only once it is whole and durable, with the path helpers that this takes.
import { randomBytes } from "node:crypto";
import { type FileHandle, link, lstat, open, realpath, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { errorCode, errorMessage, RefusedError, TrackzeroError } from "../errors.js";
import { checkNewPath, endsWithSeparator } from "./paths.js";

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

export function refuseFolderName(path: string): void {
  if (endsWithSeparator(path)) throw new RefusedError(`${path} names a folder.`, "Give the name of a file.");
}

/** Node's errors from writing to an open file do not name it. Any other error is returned as it is. */
export function namingOutput(path: string, error: unknown): unknown {
  const isFromWriting = error instanceof Error && "syscall" in error && /write|sync|trunc/.test(`${error.syscall}`);
  if (!isFromWriting) return error;
  const isFull = ["ENOSPC", "EDQUOT"].includes(errorCode(error) ?? "");
  const cause = isFull ? "there is no space left.\nMake room, or choose another place" : error.message;
  return new TrackzeroError(`${path} cannot be written: ${cause}.`, { cause: error });
}

/** Makes a change to a folder's entries durable, where the file system can. */
export async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder, "r").catch(() => undefined);
  await handle?.sync().catch(() => undefined);
  await handle?.close();
}

/** Windows replaces no file that is open, and a virus scanner or an indexer may have one open for a moment. */
export async function renameOver(from: string, to: string): Promise<void> {
  for (let waitedMs = 0; waitedMs < 1000; waitedMs += 50) {
    try {
      return await rename(from, to);
    } catch (error) {
      if (process.platform !== "win32" || !["EPERM", "EBUSY"].includes(errorCode(error) ?? "")) throw error;
    }
    await sleep(50);
  }
  throw new TrackzeroError(
    `${to} cannot be written: another program has it open, or it is read-only.\nClose that program, and try again.`,
  );
}

/** Gives a file a name that is free, and says whether it was. The file may keep its old name as well. */
export async function addName(from: string, to: string): Promise<boolean> {
  try {
    // Unlike a rename, a link never replaces a file that has appeared meanwhile.
    await link(from, to);
  } catch (error) {
    if (errorCode(error) === "EEXIST" || (await pathExists(to))) return false;
    // FAT and exFAT have no links.
    await renameOver(from, to);
  }
  return true;
}

/** Where writeNewFile would write, given a link. It throws writeNewFile's refusals, for whoever must know them early. */
export async function newFileTarget(path: string, overwrite: boolean): Promise<string> {
  checkNewPath(path);
  refuseFolderName(path);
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
    if (overwrite) await renameOver(partial, target);
    else if (!(await addName(partial, target))) throw alreadyExists(target);
    // Windows cannot flush a folder. There, flushing the file also commits its new name.
    if (process.platform === "win32") await file.sync();
    return result;
  } catch (error) {
    throw namingOutput(path, error);
  } finally {
    await file.close();
    await rm(partial, { force: true });
    await syncFolder(dirname(target));
  }
}
