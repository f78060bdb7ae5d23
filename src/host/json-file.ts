// Reading JSON that a person may have edited. Each error says what is wrong, and the caller adds which file it is.
import { errorMessage, UsageError } from "../errors.js";

/** UTF-16 if the text starts with its byte-order mark, as from Notepad and PowerShell, and otherwise UTF-8. */
export function markedEncoding(bytes: Buffer): string {
  return { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
}

function decode(bytes: Buffer): string {
  try {
    const text = new TextDecoder(markedEncoding(bytes), { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text;
  } catch {
    // Reported below, together with UTF-16 that has no mark.
  }
  throw new UsageError("It is not UTF-8 text, and its encoding cannot be guessed. Save it as UTF-8.");
}

/** What a value is, without its contents, which may be a secret that was pasted into the wrong place. */
function kindOf(value: unknown): string {
  if (value === undefined) return "missing";
  if (typeof value === "string") return value === "" ? "empty text" : "text in quotes";
  if (!Array.isArray(value)) return typeof value === "object" && value !== null ? "an object" : `${value}`;
  const kinds = new Set(value.map(kindOf));
  return kinds.size === 0 ? "an empty list" : `a list that holds ${[...kinds].slice(0, 3).join(" and ")}`;
}

export function requireObject(value: unknown): Record<string, unknown> {
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value as Record<string, unknown>;
  throw new UsageError(`It is ${kindOf(value)}, where an object in { } is expected.`);
}

/** The object in a file's bytes, as editors, git and Windows save them. An empty file has no fields. */
export function parseJsonObject(bytes: Buffer): Record<string, unknown> {
  const source = decode(bytes);
  let document: unknown;
  try {
    document = JSON.parse(source.trim() || "{}");
  } catch (error) {
    const position = /position (\d+)/.exec(errorMessage(error))?.[1];
    const skipped = source.length - source.trimStart().length;
    const line = position && ` at line ${source.slice(0, skipped + Number(position)).split("\n").length}`;
    throw new UsageError(`It is not JSON${line ?? ""}: ${errorMessage(error)}. JSON has no comments or final commas.`);
  }
  return requireObject(document);
}

export interface FieldType {
  /** Completes "It must be ...". */
  readonly description: string;
  fits(value: unknown): boolean;
}

export type FieldTypes = Readonly<Record<string, FieldType>>;

export const TEXT: FieldType = { description: "text in quotes", fits: (value) => typeof value === "string" };

export const FLAG: FieldType = {
  description: "true or false, without quotes",
  fits: (value) => typeof value === "boolean",
};

export const WHOLE_NUMBER: FieldType = {
  description: "a whole number, without quotes",
  fits: (value) => Number.isSafeInteger(value) && Number(value) >= 0,
};

export function optional({ description, fits }: FieldType): FieldType {
  return { description: `${description}, or left out`, fits: (value) => value === undefined || fits(value) };
}

/** Throws at the first field that does not fit. Fields that have no type here are let through. */
export function checkFields(record: Record<string, unknown>, types: FieldTypes): void {
  for (const [name, { description, fits }] of Object.entries(types)) {
    if (!fits(record[name]))
      throw new UsageError(`Its "${name}" is ${kindOf(record[name])}. It must be ${description}.`);
  }
}

export function checkVersion(version: unknown, known: number): void {
  if (version === known) return;
  if (typeof version === "number" && version > known) {
    throw new UsageError(`It has version ${version}, from a newer trackzero. Upgrade to read it.`);
  }
  const found = JSON.stringify(version) ?? "missing";
  throw new UsageError(`Its "version" is ${found}. It must be the number ${known}, without quotes.`);
}
