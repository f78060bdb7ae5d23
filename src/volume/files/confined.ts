// Writing below one folder and nowhere else. No step follows a symbolic link or a junction. On Linux each step goes
// through a descriptor of its parent, so a link that is planted in the meantime cannot lead outside either.
import { randomBytes } from "node:crypto";
import { constants } from "node:fs";
import { chown, type FileHandle, lstat, mkdir, open, realpath, rm, utimes } from "node:fs/promises";
import { dirname, join } from "node:path";
import { errorCode, TrackzeroError } from "../../errors.js";
import { giveToInvokingUser } from "../../host/invoking-user.js";
import { using } from "../../host/using.js";

const FOLDER_FLAGS = constants.O_RDONLY | constants.O_DIRECTORY;

export interface Folder extends Pick<FileHandle, "chown" | "utimes" | "close"> {
  /** The path that reaches a name in this folder. */
  pathOf(name: string): string;
  /** Opens a folder in this one. A link is an error. */
  enter(name: string): Promise<Folder>;
}

function byDescriptor(handle: FileHandle): Folder {
  // Node has no openat. A path through /proc does the same.
  const pathOf = (name: string): string => `/proc/self/fd/${handle.fd}/${name}`;
  return {
    pathOf,
    enter: async (name) => byDescriptor(await open(pathOf(name), FOLDER_FLAGS | constants.O_NOFOLLOW)),
    chown: (uid, gid) => handle.chown(uid, gid),
    utimes: (accessed, modified) => handle.utimes(accessed, modified),
    close: () => handle.close(),
  };
}

/** lstat does not know every kind of link that Windows has, and realpath fails on some of its virtual drives. */
async function isPlainFolder(path: string): Promise<boolean> {
  if (!(await lstat(path)).isDirectory()) return false;
  const parent = await realpath(dirname(path)).catch(() => undefined);
  return parent === undefined || join(dirname(await realpath(path)), "/") === join(parent, "/");
}

function byPath(path: string): Folder {
  const pathOf = (name: string): string => join(path, name);
  return {
    pathOf,
    async enter(name) {
      if (await isPlainFolder(pathOf(name))) return byPath(pathOf(name));
      throw new TrackzeroError(`${pathOf(name)} is a link or a file, and not a folder.`);
    },
    chown: (uid, gid) => chown(path, uid, gid),
    utimes: (accessed, modified) => utimes(path, accessed, modified),
    async close() {},
  };
}

/** Whether a name that is there can be entered, or replaced, without leaving the folder that it is in. */
export async function isPlain(path: string, kind: "file" | "folder"): Promise<boolean> {
  return kind === "folder" ? isPlainFolder(path) : (await lstat(path)).isFile();
}

async function makeAndEnter(parent: Folder, name: string): Promise<Folder> {
  const isNew = await mkdir(parent.pathOf(name), 0o700).then(
    () => true,
    (error: unknown) => (errorCode(error) === "EEXIST" ? false : Promise.reject(error)),
  );
  const folder = await parent.enter(name);
  if (isNew) await giveToInvokingUser(folder);
  return folder;
}

/** Opens the folder that `names` lead to from `top`, making those that are missing. */
export async function openBelow(top: string, names: readonly string[]): Promise<Folder> {
  let folder = process.platform === "linux" ? byDescriptor(await open(top, FOLDER_FLAGS)) : byPath(top);
  for (const name of names) folder = await using(folder, (parent) => makeAndEnter(parent, name));
  return folder;
}

/** Makes a private file under a passing name, so never writes into one that exists. `name` then gives it its own. */
export async function writeWithin(
  folder: Folder,
  fill: (file: FileHandle) => Promise<void>,
  name: (partialPath: string) => Promise<void>,
): Promise<void> {
  const partial = folder.pathOf(`${randomBytes(8).toString("hex")}.partial`);
  try {
    await using(open(partial, "wx", 0o600), (file) => fill(file).then(() => giveToInvokingUser(file)));
    await name(partial);
  } finally {
    await rm(partial, { force: true });
  }
}
