// The user's settings for mounting: their defaults, their file, and how they fill in a mount's options.
import { rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { UsageError } from "../../errors.js";
import { configFolder } from "../../host/folders.js";
import { DRIVERS, type DriverChoice } from "../attach/attachment.js";
import type { MountOptions } from "../mount-options.js";
import { clearHistory } from "./history.js";
import * as files from "./user-files.js";

export interface Settings {
  readonly cachePasswords: boolean;
  readonly history: boolean;
  /** 0 is never. */
  readonly idleMinutes: number;
  readonly dismountOnSleep: boolean;
  /** Dismount an idle volume, or one before sleep, even if files are open. */
  readonly forceAutoDismount: boolean;
  readonly wipeCacheOnAutoDismount: boolean;
  /** Tried when a mount names no keyfiles. */
  readonly keyfiles: readonly string[];
  readonly mountOptions: readonly string[];
  readonly readOnly: boolean;
  /** Let writes change a container's modification time, as backup programs need. */
  readonly updateTimestamps?: boolean | undefined;
  readonly driver: DriverChoice;
  /** The only devices that auto-mount tries. Empty is all. */
  readonly autoMountDevices: readonly string[];
}

export const DEFAULT_SETTINGS: Settings = {
  cachePasswords: false,
  history: false,
  idleMinutes: 0,
  dismountOnSleep: false,
  forceAutoDismount: false,
  wipeCacheOnAutoDismount: true,
  keyfiles: [],
  mountOptions: [],
  readOnly: false,
  updateTimestamps: false,
  driver: "auto",
  autoMountDevices: [],
};

/** Up to a year. */
export const idleMinutes: files.Reader<number> = files.numberUpTo(525_600);

const READERS: files.Readers<Settings> = {
  cachePasswords: files.yesOrNo,
  history: files.yesOrNo,
  idleMinutes,
  dismountOnSleep: files.yesOrNo,
  forceAutoDismount: files.yesOrNo,
  wipeCacheOnAutoDismount: files.yesOrNo,
  keyfiles: files.listOf(files.storedPath),
  mountOptions: files.optionList,
  readOnly: files.yesOrNo,
  updateTimestamps: files.yesOrNo,
  driver: files.wordFrom(DRIVERS),
  autoMountDevices: files.listOf(files.storedPath),
};

export function settingsPath(): string {
  return join(configFolder(), "settings.json");
}

export async function readSettings(): Promise<Settings> {
  return { ...DEFAULT_SETTINGS, ...(await files.readUserFile(settingsPath(), READERS)) };
}

/** Sets one setting from the words a person typed. With no words it goes back to its default. */
export async function changeSetting(name: string, words: readonly string[]): Promise<Settings> {
  const key = files.fieldNamed(READERS, name);
  const isList = Array.isArray(DEFAULT_SETTINGS[key]);
  if (!isList && words.length > 1) throw new UsageError(`${name} takes one value.`);
  const given = words.filter((word) => word !== "" || !isList);
  const isPaths = key === "keyfiles" || key === "autoMountDevices";
  const value = isPaths ? given.map((word) => resolve(word)) : isList ? given : given[0];
  const changed = given.length === 0 ? undefined : files.readField<unknown>(name, READERS[key], value);
  const stored: Partial<Settings> = { ...(await files.readUserFile(settingsPath(), READERS)), [key]: changed };
  await files.writeUserFile(settingsPath(), { ...stored, keyfiles: stored.keyfiles?.map(files.pathToStore) });
  if (key === "history" && !changed) await clearHistory();
  return readSettings();
}

export async function resetSettings(): Promise<void> {
  await rm(settingsPath(), { force: true });
  await clearHistory();
}

/** `options`, with the settings filling in what it leaves open. The library applies no settings by itself. */
export function withSettings(options: MountOptions, settings: Settings): MountOptions {
  const auto = options.autoDismount;
  return {
    ...options,
    readOnly: options.readOnly ?? (settings.readOnly && !options.filesystemOptions?.includes("rw")),
    updateTimestamps: options.updateTimestamps ?? settings.updateTimestamps,
    driver: options.driver ?? settings.driver,
    filesystemOptions: options.filesystemOptions ?? settings.mountOptions,
    cachePassword: options.cachePassword ?? settings.cachePasswords,
    autoDismount: {
      idleMinutes: auto?.idleMinutes ?? settings.idleMinutes,
      onSleep: auto?.onSleep ?? settings.dismountOnSleep,
      force: auto?.force ?? settings.forceAutoDismount,
      wipeCache: auto?.wipeCache ?? settings.wipeCacheOnAutoDismount,
    },
  };
}
