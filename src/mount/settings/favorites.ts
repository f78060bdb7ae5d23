// The favourite volumes, and the file that keeps them.
import { readdir } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import type { PrfName } from "../../crypto/kdf/kdf.js";
import { errorMessage, TrackzeroError, UsageError } from "../../errors.js";
import { configFolder } from "../../host/folders.js";
import { sameFile } from "../../host/new-file.js";
import type { Observer } from "../../progress.js";
import { KDF_NAMES } from "../../volume/unlock/kdf-table.js";
import { currentMounts } from "../list.js";
import { readSlots } from "../runtime/slots.js";
import * as files from "./user-files.js";

const DEVICES_BY_ID = "/dev/disk/by-id";

/** A volume and how to mount it. It holds no password or PIM, and nothing about a hidden volume. */
export interface Favorite {
  readonly path: string;
  readonly mountPoint?: string | undefined;
  readonly keyfiles?: readonly string[] | undefined;
  readonly hash?: PrfName | undefined;
  readonly readOnly?: boolean | undefined;
  readonly system?: boolean | undefined;
  readonly partition?: number | undefined;
  readonly filesystem?: string | undefined;
  readonly mountOptions?: readonly string[] | undefined;
}

const READERS: files.Readers<Favorite> = {
  path: files.storedPath,
  mountPoint: files.storedPath,
  keyfiles: files.listOf(files.storedPath),
  hash: files.wordFrom(KDF_NAMES),
  readOnly: files.yesOrNo,
  system: files.yesOrNo,
  partition: files.wholeNumberUpTo(255),
  filesystem: files.text,
  mountOptions: files.optionList,
};

function favoritesPath(): string {
  return join(configFolder(), "favorites.json");
}

/** In the order in which they were added, which is the order in which they mount. */
export async function readFavorites(): Promise<Favorite[]> {
  const readers = { favorites: files.listOf((entry) => entry) };
  const { favorites = [] } = await files.readUserFile<{ favorites: unknown[] }>(favoritesPath(), readers);
  return favorites.map((entry, index) => {
    try {
      const fields = files.readFields(READERS, entry);
      if (fields.path === undefined) throw new UsageError("It has no path.");
      return { ...fields, path: fields.path };
    } catch (error) {
      throw new TrackzeroError(`Favourite ${index + 1} in ${favoritesPath()} cannot be used. ${errorMessage(error)}`);
    }
  });
}

function withPaths(favorite: Favorite, change: (path: string) => string): Favorite {
  const { path, mountPoint, keyfiles } = favorite;
  return {
    ...favorite,
    path: change(path),
    mountPoint: mountPoint && change(mountPoint),
    keyfiles: keyfiles?.map(change),
  };
}

async function writeFavorites(favorites: readonly Favorite[]): Promise<void> {
  await files.writeUserFile(favoritesPath(), { favorites: favorites.map((one) => withPaths(one, files.pathToStore)) });
}

/** Adds a favourite, or replaces the one of the same volume. Links stay links, so /dev/disk/by-id names work. */
export async function addFavorite(given: Favorite): Promise<Favorite> {
  if (given.path === "" || given.mountPoint === "") throw new UsageError("A favourite's path cannot be empty.");
  const favorite = withPaths(given, (path) => resolve(path));
  const favorites = await readFavorites();
  const index = favorites.findIndex(
    ({ path, partition }) => path === favorite.path && partition === favorite.partition,
  );
  await writeFavorites(index < 0 ? [...favorites, favorite] : favorites.with(index, favorite));
  return favorite;
}

/** /dev/sdb may be another drive tomorrow. A name that udev derives from the drive itself stays. */
async function lastingName(path: string): Promise<string> {
  if (dirname(path) !== "/dev") return path;
  for (const name of (await readdir(DEVICES_BY_ID).catch(() => [])).sort()) {
    if (await sameFile(join(DEVICES_BY_ID, name), path)) return join(DEVICES_BY_ID, name);
  }
  return path;
}

/** Adds each mounted volume as it was mounted, the oldest first. One that is a favourite keeps its keyfiles and KDF. */
export async function saveMountedAsFavorites(observer: Observer = {}): Promise<Favorite[]> {
  const mounted = await currentMounts(observer);
  const slots = (await readSlots()).reverse();
  if (slots.length === 0) throw new TrackzeroError("No volume is mounted, so there is none to save.");
  const saved: Favorite[] = [];
  for (const { slot, asked, path, mountPoint, readOnly } of slots) {
    const mount = asked ?? { path, mountPoint: mountPoint ?? undefined, readOnly };
    let known: Favorite | undefined;
    for (const favorite of await readFavorites()) {
      if (favorite.partition === asked?.partition && (await sameFile(favorite.path, mount.path))) known = favorite;
    }
    const mountOptions = asked?.mountOptions?.length ? asked.mountOptions : undefined;
    const protects = mounted.some((volume) => volume.slot === slot && volume.hiddenProtected);
    if (protects) {
      const why = "A favourite cannot remember that a hidden volume is to be protected";
      observer.onWarning?.(`${why}, so ${path} is saved as read-only. To write to it, use mount --protect-hidden.`);
    }
    const choices = { ...mount, readOnly: mount.readOnly || protects || undefined, mountOptions };
    const kept = { path: known?.path ?? (await lastingName(mount.path)), keyfiles: known?.keyfiles, hash: known?.hash };
    saved.push(await addFavorite({ ...choices, ...kept }));
  }
  return saved;
}

/** The favourites with this volume or mount point. */
export function favoritesNamed(favorites: readonly Favorite[], name: string): Favorite[] {
  const found = favorites.filter(({ path, mountPoint }) => [path, mountPoint].includes(resolve(name)));
  if (found.length > 0) return found;
  throw new TrackzeroError(`${name} is not a favourite. \`trackzero favorites\` shows those there are.`);
}

export async function removeFavorite(name: string): Promise<Favorite[]> {
  const favorites = await readFavorites();
  const removed = favoritesNamed(favorites, name);
  await writeFavorites(favorites.filter((favorite) => !removed.includes(favorite)));
  return removed;
}
