// Decodes the password in a text file, allowing for the encodings and line ends that editors save.
import { UsageError } from "../../errors.js";
import { decodeCodePage } from "./code-page.js";

function decodeText(bytes: Uint8Array, name: string, codePage: string | undefined): string {
  const mark = ((bytes[0] ?? 0) << 8) | (bytes[1] ?? 0);
  const encoding = mark === 0xfffe ? "utf-16le" : mark === 0xfeff ? "utf-16be" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    if (encoding !== "utf-8") throw new UsageError(`${name} starts like UTF-16 but is damaged. Save it as UTF-8.`);
    if (bytes.includes(0)) throw holdsZeros(name);
    if (codePage !== undefined) return decodeCodePage(bytes, codePage);
    throw new UsageError(
      `${name} is not UTF-8 text, and its code page cannot be guessed. Save it as UTF-8.\n` +
        "For an old TrueCrypt volume, name the code page: --code-page 1252. For raw bytes, use --keyfile.",
    );
  }
}

function holdsZeros(name: string): UsageError {
  return new UsageError(
    `${name} holds zero bytes: it is UTF-16 without a byte-order mark, UTF-32, or not text. Save it as UTF-8.`,
  );
}

/**
 * The password in a file's bytes, as editors save it: a byte-order mark and final line ends or blank lines are
 * dropped, and spaces on its own line are kept. What could be read in two ways is an error, which never quotes the
 * contents. `name` starts a sentence.
 */
export function passwordFromText(bytes: Uint8Array, name: string, codePage?: string): string {
  const text = decodeText(bytes, name, codePage).replace(/^\ufeff+|[\r\n][\r\n \t]*$/g, "");
  if (text.includes("\0")) throw holdsZeros(name);
  if (/^[\r\n]/.test(text)) throw new UsageError(`${name} starts with an empty line. Put the password on line 1.`);
  if (/[\r\n]/.test(text)) {
    throw new UsageError(`${name} has a second line of text. It must hold the password alone, on one line.`);
  }
  return text;
}
