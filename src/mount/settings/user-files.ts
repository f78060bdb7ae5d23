// The JSON files in which settings, favourites and history are kept. People edit them, in any editor.
import { mkdir, readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, relative, resolve } from "node:path";
import { errorCode, errorMessage, TrackzeroError, UsageError } from "../../errors.js";
import { configFolder } from "../../host/folders.js";
import { checkVersion, parseJsonObject, requireObject } from "../../host/json-file.js";
import { writeNewFile } from "../../host/new-file.js";
import { isWithin } from "../kernel/mount-table.js";

const FILE_VERSION = 1;

/** Reads a field's value, from a file or the command line. What it throws completes "NAME takes ...". */
export type Reader<T> = (value: unknown) => T;
export type Readers<T> = { readonly [K in keyof T]-?: Reader<T[K]> };

/** A traveler folder turns up at another place on each machine, so paths inside it are kept relative. */
export function pathToStore(path: string): string {
  const travels = process.env.TRACKZERO_SETTINGS && dirname(configFolder()) !== "/";
  return travels && isWithin(path, dirname(configFolder())) ? relative(configFolder(), path) || "." : path;
}

function expecting(what: string): never {
  throw new UsageError(what);
}

/** Empty for a list or an object, which String() would pass off as its contents. */
function asWord(value: unknown): string {
  return typeof value === "object" ? "" : String(value).trim().toLowerCase();
}

export const yesOrNo: Reader<boolean> = (value) => {
  const word = asWord(value);
  if (["true", "yes", "on", "1"].includes(word)) return true;
  return ["false", "no", "off", "0"].includes(word) ? false : expecting("true or false");
};

export function numberUpTo(max: number): Reader<number> {
  // "1.000" is a thousand to many people.
  return (value) => {
    const plain =
      typeof value === "number" || (typeof value === "string" && /^\s*(\d+(\.\d\d?)?|0\.\d+)\s*$/.test(value));
    return plain && Number(value) >= 0 && Number(value) <= max ? Number(value) : expecting(`a number from 0 to ${max}`);
  };
}

export function wholeNumberUpTo(max: number): Reader<number> {
  return (value) => {
    const number = numberUpTo(max)(value);
    return Number.isInteger(number) ? number : expecting("a whole number");
  };
}

export const text: Reader<string> = (value) =>
  typeof value === "string" && value.trim() !== "" && !value.includes("\0") ? value : expecting("some text");

export function wordFrom<T extends string>(words: readonly T[]): Reader<T> {
  return (value) => words.find((word) => word === asWord(value)) ?? expecting(`one of ${words.join(", ")}`);
}

/** `~/` is the home folder, and a relative path starts from the settings' folder. */
export const storedPath: Reader<string> = (value) =>
  resolve(
    configFolder(),
    text(value).replace(/^~(?=\/|$)/, () => homedir()),
  );

export function listOf<T>(reader: Reader<T>): Reader<T[]> {
  return (value) => {
    try {
      return value === "" ? [] : [value].flat().map(reader);
    } catch (error) {
      return expecting(`a list in which each item is ${errorMessage(error)}`);
    }
  };
}

/** A list, or one string with commas as mount(8) takes it. */
export const optionList: Reader<string[]> = (value) =>
  listOf(text)(value)
    .flatMap((options) => options.split(","))
    .map((option) => option.trim())
    .filter((option) => option !== "");

export function readField<T>(name: string, reader: Reader<T>, value: unknown): T {
  try {
    return reader(value);
  } catch (error) {
    throw new UsageError(`${name} takes ${errorMessage(error)}, not ${JSON.stringify(value)}.`);
  }
}

/** "idle-minutes" and "IdleMinutes" both name idleMinutes. */
export function fieldNamed<T>(readers: Readers<T>, name: string): keyof T & string {
  const bare = (word: string): string => word.replace(/[-_\s]/g, "").toLowerCase();
  const known = Object.keys(readers) as (keyof T & string)[];
  return known.find((key) => bare(key) === bare(name)) ?? expecting(`"${name}" is none of ${known.join(", ")}.`);
}

/** The fields that an object has. An unknown one is an error: a misspelt timer must not pass for none. */
export function readFields<T>(readers: Readers<T>, object: unknown): Partial<T> {
  const fields: Partial<T> = {};
  for (const [name, value] of Object.entries(requireObject(object))) {
    const key = fieldNamed(readers, name);
    if (key in fields) expecting(`${key} is given twice.`);
    // Release 0.1.0 takes null for "not set", so files that people wrote for it may have that.
    if (value !== null) fields[key] = readField(name, readers[key], value);
  }
  return fields;
}

/** The fields of a file; none if there is no file. */
export async function readUserFile<T>(path: string, readers: Readers<T>): Promise<Partial<T>> {
  try {
    // The version comes first, since a newer file may have fields that are unknown here.
    const fields = Object.entries(parseJsonObject(await readFile(path)));
    const isVersion = ([name]: [string, unknown]): boolean => asWord(name) === "version";
    for (const [, version] of fields.filter(isVersion)) {
      checkVersion(asWord(version) === `${FILE_VERSION}` ? FILE_VERSION : version, FILE_VERSION);
    }
    return readFields(readers, Object.fromEntries(fields.filter((field) => !isVersion(field))));
  } catch (error) {
    if (errorCode(error) === "ENOENT") return {};
    throw new TrackzeroError(`${path} cannot be used. ${errorMessage(error)}\nCorrect the file, or remove it.`);
  }
}

export async function writeUserFile(path: string, fields: object): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  const contents = `${JSON.stringify({ version: FILE_VERSION, ...fields }, undefined, 2)}\n`;
  await writeNewFile(path, true, (file) => file.writeFile(contents));
}
