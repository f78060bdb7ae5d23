// Mounting as a person meets it: the settings, the cache and the prompt, for one volume or several.
import { existsSync } from "node:fs";
import { errorMessage, TrackzeroError, WrongPasswordError } from "../errors.js";
import { sameFile } from "../host/new-file.js";
import { cachedPasswords } from "../mount/agent/client.js";
import { findVolumeDevices } from "../mount/device-scan.js";
import { allBut, hiddenPasswordAmong } from "../mount/hidden-password.js";
import { ASKED_READ_ONLY } from "../mount/keeper/mount-state.js";
import { isRoot } from "../mount/kernel/mount-table.js";
import { currentMounts } from "../mount/list.js";
import { mountVolume, portable } from "../mount/mount.js";
import { checkMountable } from "../mount/mount-checks.js";
import type { MountOptions } from "../mount/mount-options.js";
import type { MountedVolume } from "../mount/mounted-volume.js";
import type { Favorite } from "../mount/settings/favorites.js";
import { addToHistory } from "../mount/settings/history.js";
import { type Settings, withSettings } from "../mount/settings/settings.js";
import type { Observer } from "../progress.js";
import type { Credentials } from "../volume/unlock/credentials.js";
import { observed } from "./observer.js";
import { say } from "./output.js";

export interface PasswordSource {
  /** "given" is the only password to try. Otherwise the cache comes first; with "none", `read` only explains. */
  readonly kind: "given" | "asked" | "none";
  read(prompt: string): Promise<Credentials>;
  /** Present if a hidden volume is to be protected. */
  readonly readHidden?: (() => Promise<Credentials>) | undefined;
  /** `readHidden` would have to ask, so the cache comes first. */
  readonly hiddenFromCache?: boolean | undefined;
}

export interface Mounter {
  one(path: string, options: MountOptions): Promise<MountedVolume>;
  /** Mounts those that are not mounted yet. It goes on after a failure, and throws the last one at the end. */
  favorites(
    favorites: readonly Favorite[],
    options: MountOptions,
    isWanted?: (favorite: Favorite) => boolean,
  ): Promise<MountedVolume[]>;
  /** Tries the password on every device that may hold a volume. */
  devices(among: readonly string[], options: MountOptions): Promise<MountedVolume[]>;
}

export function mountedLine({ path, mountPoint, device, readOnlyReason }: MountedVolume): string {
  const place = mountPoint === null ? `attached as ${device}` : `mounted on ${mountPoint}`;
  if (readOnlyReason === null) return `${path} is ${place}.`;
  return `${path} is ${place}, read-only${readOnlyReason === ASKED_READ_ONLY ? "" : ` because ${readOnlyReason}`}.`;
}

function unlessWrongPassword(error: unknown): undefined {
  if (error instanceof WrongPasswordError) return undefined;
  throw error;
}

function optionsOf(favorite: Favorite, overrides: MountOptions): MountOptions {
  const { path: _path, keyfiles: _keyfiles, mountOptions, ...rest } = favorite;
  const given = Object.entries(overrides).filter(([, value]) => value !== undefined);
  return { ...rest, filesystemOptions: mountOptions, ...Object.fromEntries(given) };
}

/** `quiet` drops the progress, not the warnings. */
export function mounter(source: PasswordSource, settings: Settings, quiet = false): Mounter {
  let latest: Credentials | undefined;
  let hidden: Credentials | undefined;
  const cachedHidden = new Map<string, Credentials | undefined>();
  const watching = <T>(work: (observer: Observer) => Promise<T>): Promise<T> =>
    observed(({ onProgress, ...observer }) => work(quiet ? observer : { onProgress, ...observer }));

  async function read(prompt: string): Promise<Credentials> {
    if (latest === undefined || source.kind !== "given") latest = await portable(await source.read(prompt));
    return latest;
  }

  async function hiddenPasswordOf(path: string, options: MountOptions): Promise<Credentials | undefined> {
    if (source.readHidden === undefined) return undefined;
    if (source.hiddenFromCache && !options.system && !cachedHidden.has(path)) {
      const cached = await cachedPasswords();
      const { backupHeader, headerFile } = options;
      const search = (observer: Observer): Promise<Credentials | undefined> =>
        hiddenPasswordAmong(path, cached, { backupHeader, headerFile, ...observer });
      cachedHidden.set(path, await watching(search));
    }
    if (cachedHidden.get(path)) return cachedHidden.get(path);
    hidden ??= await portable(await source.readHidden());
    return hidden;
  }

  async function attempt(
    path: string,
    credentials: readonly Credentials[],
    options: MountOptions,
  ): Promise<MountedVolume> {
    const all = { ...withSettings(options, settings), protectHidden: await hiddenPasswordOf(path, options) };
    const volume = await watching((observer) => mountVolume(path, credentials, { ...all, ...observer }));
    if (settings.history)
      await addToHistory(volume.path).catch((error: unknown) => say(`Warning: ${errorMessage(error)}`));
    return volume;
  }

  /** Where no keyfiles are named, the default ones are tried first, and then none. */
  async function withKeyfiles(
    path: string,
    typed: Credentials,
    options: MountOptions,
    own: readonly string[],
  ): Promise<MountedVolume> {
    if (typed.keyfiles?.length) return attempt(path, [typed], options);
    if (own.length > 0) return attempt(path, [{ ...typed, keyfiles: own }], options);
    const { keyfiles } = settings;
    const missing = keyfiles.find((keyfile) => !existsSync(keyfile));
    if (missing !== undefined) say(`Warning: The default keyfile ${missing} is missing, so none is used.`);
    const usable = keyfiles.length > 0 && missing === undefined;
    const volume = usable && (await attempt(path, [{ ...typed, keyfiles }], options).catch(unlessWrongPassword));
    return volume || attempt(path, [typed], options);
  }

  async function fromCache(path: string, options: MountOptions): Promise<MountedVolume | undefined> {
    const all = source.kind === "given" ? [] : await cachedPasswords();
    if (all.length === 0) return undefined;
    // The hidden volume's own password would open that volume, and not the one around it.
    const cached = await allBut(all, await hiddenPasswordOf(path, options));
    if (cached.length === 0) return undefined;
    return attempt(path, cached, options).catch((error: unknown) => {
      if (unlessWrongPassword(error) || source.kind === "asked") return undefined;
      throw new WrongPasswordError(`No cached password opens ${path}, and there is no terminal to ask on.`);
    });
  }

  async function one(path: string, options: MountOptions, keyfiles: readonly string[] = []): Promise<MountedVolume> {
    await watching((observer) => checkMountable(path, { ...withSettings(options, settings), ...observer }));
    const earlier = source.kind === "asked" ? latest : undefined;
    return (
      (earlier && (await withKeyfiles(path, earlier, options, keyfiles).catch(unlessWrongPassword))) ??
      (await fromCache(path, options)) ??
      withKeyfiles(path, await read(`Password for ${path}`), options, keyfiles)
    );
  }

  async function each<T>(
    items: readonly T[],
    mount: (item: T) => Promise<MountedVolume | undefined>,
  ): Promise<MountedVolume[]> {
    const mounted: MountedVolume[] = [];
    const errors: unknown[] = [];
    for (const item of items) {
      try {
        const volume = await mount(item);
        if (volume) mounted.push(volume);
      } catch (error) {
        errors.push(error);
        if (!(error instanceof TrackzeroError) || error.message === "Cancelled.") break;
      }
    }
    if (errors.length === 0) return mounted;
    for (const line of [...mounted.map(mountedLine), ...errors.slice(0, -1).map(errorMessage)]) say(line);
    throw errors.at(-1);
  }

  return {
    one,
    favorites: (favorites, options, isWanted) =>
      each(favorites, async (favorite) => {
        if (isWanted?.(favorite) === false) return undefined;
        for (const { path, mountPoint } of await watching(currentMounts)) {
          const anotherPartition = favorite.partition !== undefined && mountPoint !== favorite.mountPoint;
          if (!anotherPartition && (await sameFile(path, favorite.path))) return undefined;
        }
        return one(favorite.path, optionsOf(favorite, options), favorite.keyfiles);
      }),
    async devices(among, options) {
      const only = among.length > 0 ? among : settings.autoMountDevices;
      const devices = await watching((observer) =>
        findVolumeDevices(only, isRoot() || only.length > 0 ? observer : {}),
      );
      if (devices.length === 0) {
        throw new WrongPasswordError(
          `No unused device looks like a volume.${isRoot() ? "" : " Reading devices needs root."}`,
        );
      }
      const pass = (mount: (path: string) => Promise<MountedVolume | undefined>): Promise<MountedVolume[]> =>
        each(devices, (path) => mount(path).catch(unlessWrongPassword));
      const cached = await pass((path) => fromCache(path, options));
      if (cached.length > 0) return cached;
      const typed = await read("Password");
      const mounted = await pass((path) => withKeyfiles(path, typed, options, []));
      if (mounted.length > 0) return mounted;
      throw new WrongPasswordError(`The password opens none of ${devices.join(", ")}.`);
    },
  };
}
