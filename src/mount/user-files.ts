// The JSON files in which settings, favourites and history are kept. People edit them, in any editor.
import { mkdir, readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, relative, resolve } from "node:path";
import { errorCode, errorMessage, TrackzeroError, UsageError } from "../errors.js";
import { configFolder } from "../host/folders.js";
import { writeNewFile } from "../volume/new-file.js";
import { isWithin } from "./mount-table.js";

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

export const yesOrNo: Reader<boolean> = (value) => {
  const word = String(value).trim().toLowerCase();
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

export const text: Reader<string> = (value) =>
  typeof value === "string" && value.trim() !== "" && !value.includes("\0") ? value : expecting("some text");

export function wordFrom<T extends string>(words: readonly T[]): Reader<T> {
  return (value) =>
    words.find((word) => word === String(value).trim().toLowerCase()) ?? expecting(`one of ${words.join(", ")}`);
}

/** `~/` is the home folder, and a relative path starts from the settings' folder. */
export const storedPath: Reader<string> = (value) =>
  resolve(
    configFolder(),
    text(value).replace(/^~(?=\/|$)/, () => homedir()),
  );

export function listOf<T>(reader: Reader<T>): Reader<T[]> {
  return (value) => (value === "" ? [] : [value].flat().map(reader));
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
  if (typeof object !== "object" || object === null || Array.isArray(object))
    expecting("An object in { } is expected.");
  const fields: Partial<T> = {};
  for (const [name, value] of Object.entries(object)) {
    const key = fieldNamed(readers, name);
    if (key in fields) expecting(`${key} is given twice.`);
    if (value !== null) fields[key] = readField(name, readers[key], value);
  }
  return fields;
}

function parse(bytes: Buffer): unknown {
  const mark = bytes.length >= 2 ? bytes.readUInt16BE() : 0;
  const encoding = mark === 0xfffe ? "utf-16le" : mark === 0xfeff ? "utf-16be" : "utf-8";
  let source = "\0";
  try {
    source = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    // Reported below, together with UTF-16 that has no mark.
  }
  if (source.includes("\0")) expecting("It is not UTF-8 text, and its encoding cannot be guessed. Save it as UTF-8.");
  try {
    return JSON.parse(source.trim() || "{}");
  } catch (error) {
    const position = /position (\d+)/.exec(errorMessage(error))?.[1];
    const skipped = source.length - source.trimStart().length;
    const line = position && ` at line ${source.slice(0, skipped + Number(position)).split("\n").length}`;
    return expecting(`It is not JSON${line ?? ""}: ${errorMessage(error)}. JSON has no comments or final commas.`);
  }
}

/** The fields of a file; none if there is no file. */
export async function readUserFile<T>(path: string, readers: Readers<T>): Promise<Partial<T>> {
  try {
    const versioned = { version: numberUpTo(Number.MAX_SAFE_INTEGER), ...readers } as Readers<T & { version: number }>;
    const document = parse(await readFile(path));
    if (Number((document as { version?: unknown } | null)?.version) > FILE_VERSION) {
      expecting("It was written by a newer trackzero.");
    }
    const { version: _, ...fields } = readFields(versioned, document);
    return fields as Partial<T>;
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
