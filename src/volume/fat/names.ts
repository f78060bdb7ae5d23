// Short (8.3) and long names: sections 6.1 and 7 of Microsoft's FAT specification.
import { crc32 } from "../../crypto/crc32.js";
import { decodeDosText } from "./code-pages.js";
import { FatRefusal } from "./errors.js";

export const SHORT_NAME_BYTES: number = 11;
export const MAX_LONG_NAME_UNITS: number = 255;
export const LOWER_CASE_STEM: number = 0x08;
export const LOWER_CASE_EXTENSION: number = 0x10;
/** As on Windows, later tails follow a hash of the name, so that a free one is found at once in any folder. */
const PLAIN_TAILS = 4;

/** Letters that Unicode gave a capital after Windows had fixed its table. Windows keeps the two apart. */
const LATER_LOWER_CASE = new RegExp(
  "[\u019b\u023f\u0240\u0252\u025c\u0261\u0264-\u0266\u026a\u026c\u0282\u0287\u029d\u029e\u03f3\u0525-\u052f" +
    "\u10d0-\u1cff\u1d8e\u2c5f\u2cec-\u2cf3\u2d27\u2d2d\ua661\ua699\ua69b\ua78d-\uabff]",
);
/** Greek with an iota below. JavaScript makes two capitals of each, and Windows one. */
const WITH_IOTA = /[\u1f88-\u1faf\u1fbc\u1fcc\u1ffc]/;

function foldLetter(letter: string): string {
  if (WITH_IOTA.test(letter)) return letter.toLowerCase();
  const capital = letter.toUpperCase();
  const isPair = capital.length === 1 && capital.toLowerCase() === letter && !LATER_LOWER_CASE.test(letter);
  return isPair ? capital : letter;
}

/**
 * Names that Windows takes for the same give the same key. It pairs one UTF-16 unit with one other, so ß is not SS,
 * ſ is not s, ı is not i and ς is not σ. Composed and decomposed accents differ too.
 */
export function nameKey(name: string): string {
  return /^[ -~]*$/.test(name) ? name.toUpperCase() : name.replace(/[^A-Z]/g, foldLetter);
}

/** The text of a short name. `caseFlags` is byte 12 of its entry, where Windows marks lower-case parts. */
export function decodeShortName(stored: Uint8Array, caseFlags: number, codePage?: number): string {
  const bytes = Uint8Array.from(stored);
  // A name that starts with 0xE5 is stored with 0x05, since 0xE5 marks a deleted entry.
  if (bytes[0] === 0x05) bytes[0] = 0xe5;
  const part = (start: number, end: number, flag: number): string => {
    // The second byte of a Japanese character can be that of a backslash.
    const text = decodeDosText(bytes.subarray(start, end), codePage).replace(/[/\\\p{Cc}]/gu, "_");
    return (caseFlags & flag ? text.toLowerCase() : text).replace(/ +$/, "");
  };
  const extension = part(8, SHORT_NAME_BYTES, LOWER_CASE_EXTENSION);
  return (part(0, 8, LOWER_CASE_STEM) || "_") + (extension === "" ? "" : `.${extension}`);
}

/** Ties long-name entries to the short entry that follows them. */
export function shortNameChecksum(bytes: Uint8Array): number {
  return bytes.reduce((sum, byte) => (((sum & 1) << 7) + (sum >> 1) + byte) & 0xff, 0);
}

/** Refuses a name that FAT cannot hold. Windows drops a final dot or space, which would make one name of two. */
export function checkName(name: string, folderPath: string): void {
  const refusal = (errno: "EINVAL" | "ENAMETOOLONG", cause: string): FatRefusal =>
    new FatRefusal(errno, `FAT cannot hold the name ${folderPath}/${name}: ${cause}.`, "Rename it.");
  if (/["*/:<>?\\|\p{Cc}]/u.test(name)) {
    throw refusal("EINVAL", 'it has a control character or one of " * / : < > ? \\ |');
  }
  if (/\p{Cs}/u.test(name)) throw refusal("EINVAL", "it is not valid Unicode");
  if (/^$|[. ]$/.test(name)) throw refusal("EINVAL", "it is empty, or ends with a dot or a space");
  if (name.length > MAX_LONG_NAME_UNITS) {
    throw refusal("ENAMETOOLONG", `it is longer than ${MAX_LONG_NAME_UNITS} characters`);
  }
}

/** A short name for `name`, as its 11 bytes. It is ASCII, which every code page reads alike. */
export function makeShortName(name: string, isTaken: (shortName: string) => boolean): Buffer {
  const squeeze = (text: string): string =>
    nameKey(text)
      .replace(/[. ]/g, "")
      .replace(/[^A-Z0-9$%'\-_@~`!(){}^#&]/gu, "_");
  const dot = name.replace(/^[. ]+/, (start) => "x".repeat(start.length)).lastIndexOf(".");
  const stem = squeeze(dot < 0 ? name : name.slice(0, dot)).slice(0, 8) || "_";
  const extension = dot < 0 ? "" : squeeze(name.slice(dot + 1)).slice(0, 3);
  const text = (base: string): string => (extension === "" ? base : `${base}.${extension}`);
  const withTail = (attempt: number): string => {
    if (attempt <= PLAIN_TAILS) return `${stem.slice(0, 6)}~${attempt}`;
    const hash = crc32(Buffer.from(`${attempt}/${name}`)) % 36 ** 4;
    return `${stem.slice(0, 2)}${hash.toString(36).toUpperCase().padStart(4, "0")}~1`;
  };

  let attempt = text(stem) === nameKey(name) ? 0 : 1;
  let base = attempt === 0 ? stem : withTail(attempt);
  while (isTaken(text(base))) base = withTail(++attempt);
  return Buffer.from(base.padEnd(8) + extension.padEnd(3), "latin1");
}

/** The case flags with which a short name spells `name` exactly, if there are any. It then needs no long name. */
export function caseFlagsFor(name: string, shortName: Uint8Array): number | undefined {
  const choices = [0, LOWER_CASE_STEM, LOWER_CASE_EXTENSION, LOWER_CASE_STEM | LOWER_CASE_EXTENSION];
  if (name.length > SHORT_NAME_BYTES + 1) return undefined;
  return choices.find((flags) => decodeShortName(shortName, flags) === name);
}
