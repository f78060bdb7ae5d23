// Short (8.3) and long names: sections 6.1 and 7 of Microsoft's FAT specification.

export const SHORT_NAME_BYTES: number = 11;
const MAX_LONG_NAME_UNITS = 255;
const LOWER_CASE_STEM = 0x08;
const LOWER_CASE_EXTENSION = 0x10;

/** A short name does not say which code page it is in. 437 is what Linux assumes too. */
const CODE_PAGE_437_UPPER_HALF =
  "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐" +
  "└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u00a0";

/** The text of a short name. `caseFlags` is byte 12 of its entry, where Windows marks lower-case parts. */
export function decodeShortName(bytes: Uint8Array, caseFlags: number): string {
  // A name that starts with 0xE5 is stored with 0x05, since 0xE5 marks a deleted entry.
  const characters = [...bytes]
    .map((byte, index) => (index === 0 && byte === 0x05 ? 0xe5 : byte))
    .map((byte) => (byte < 0x80 ? String.fromCharCode(byte) : CODE_PAGE_437_UPPER_HALF[byte - 0x80]));
  const part = (start: number, end: number, flag: number): string => {
    const text = characters.slice(start, end).join("").replace(/ +$/, "");
    return caseFlags & flag ? text.toLowerCase() : text;
  };
  const extension = part(8, SHORT_NAME_BYTES, LOWER_CASE_EXTENSION);
  return part(0, 8, LOWER_CASE_STEM) + (extension === "" ? "" : `.${extension}`);
}

/** Ties long-name entries to the short entry that follows them. */
export function shortNameChecksum(bytes: Uint8Array): number {
  return bytes.reduce((sum, byte) => (((sum & 1) << 7) + (sum >> 1) + byte) & 0xff, 0);
}

/** Names that FAT takes for the same give the same key. It folds case one character at a time: ß is not SS. */
export function nameKey(name: string): string {
  return [...name].map((one) => (one.toUpperCase().length === one.length ? one.toUpperCase() : one)).join("");
}

/** Why FAT cannot hold a name, if it cannot. */
export function nameProblem(name: string): string | undefined {
  if (/["*/:<>?\\|\p{Cc}]/u.test(name)) return 'it has a control character or one of " * / : < > ? \\ |';
  if (/^$|[. ]$/.test(name)) return "it is empty, or ends with a dot or a space";
  return name.length > MAX_LONG_NAME_UNITS ? `it is longer than ${MAX_LONG_NAME_UNITS} characters` : undefined;
}

/** The names in use in one folder, and the next ~N to try for each stem. */
export interface NamePool {
  readonly taken: { has(key: string): boolean };
  readonly tails: Map<string, number>;
}

/** A short name for `name` that is free in its folder, as its 11 bytes. */
export function makeShortName(name: string, { taken, tails }: NamePool): Buffer {
  const squeeze = (text: string): string =>
    nameKey(text)
      .replace(/[. ]/g, "")
      .replace(/[^A-Z0-9$%'\-_@~`!(){}^#&]/gu, "_");
  const dot = name.replace(/^[. ]+/, (start) => "x".repeat(start.length)).lastIndexOf(".");
  const stem = squeeze(dot < 0 ? name : name.slice(0, dot)).slice(0, 8) || "_";
  const extension = dot < 0 ? "" : squeeze(name.slice(dot + 1)).slice(0, 3);
  const text = (base: string): string => (extension === "" ? base : `${base}.${extension}`);

  let base = stem;
  if (text(stem) !== nameKey(name)) {
    const family = text(stem.slice(0, 6));
    let tail = tails.get(family) ?? 0;
    do {
      tail++;
      base = `${stem.slice(0, 7 - `${tail}`.length)}~${tail}`;
    } while (taken.has(text(base)));
    tails.set(family, tail);
  }
  return Buffer.from(base.padEnd(8) + extension.padEnd(3), "latin1");
}
