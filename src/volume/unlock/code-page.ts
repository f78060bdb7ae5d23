// Converts passwords to and from the Windows code pages that old TrueCrypt volumes use.
import { secretBytes } from "../../crypto/secret-memory.js";
import { UsageError } from "../../errors.js";

const DOUBLE_BYTE_PAGES: Readonly<Record<string, string>> = {
  932: "shift_jis",
  936: "gbk",
  949: "euc-kr",
  950: "big5",
};

function decoderFor(codePage: string): TextDecoder {
  const number = /^(?:cp|windows-?)?(\d+)$/i.exec(codePage.trim())?.[1];
  const label = number === undefined ? codePage : (DOUBLE_BYTE_PAGES[number] ?? `windows-${number}`);
  try {
    const decoder = new TextDecoder(label);
    if (!decoder.encoding.startsWith("utf-")) return decoder;
  } catch {
    // An unknown label gets the same message as a Unicode one.
  }
  throw new UsageError(`"${codePage}" is not a code page. Give 874, 932, 936, 949, 950, or one of 1250 to 1258.`);
}

/** Text from a Windows code page. */
export function decodeCodePage(bytes: Uint8Array, codePage: string): string {
  return decodeWhole(decoderFor(codePage), bytes);
}

/** Streaming avoids a shortcut in some Node releases that reads windows-1252 as ISO 8859-1. */
function decodeWhole(decoder: TextDecoder, bytes: Uint8Array): string {
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

/** Text in a Windows code page. Node only decodes these, so the table is found by decoding every sequence. */
export function encodeCodePage(text: string, codePage: string): Buffer {
  const decoder = decoderFor(codePage);
  const table = new Map<string, number[]>();
  const learn = (bytes: number[]): boolean => {
    const character = decodeWhole(decoder, Uint8Array.from(bytes));
    if (character.length !== 1 || character === "\ufffd") return false;
    if (!table.has(character)) table.set(character, bytes);
    return true;
  };
  for (let lead = 0; lead < 256; lead++) {
    if (!learn([lead])) for (let trail = 0x40; trail < 256; trail++) learn([lead, trail]);
  }
  const bytes = [...text].flatMap((character) => {
    const sequence = table.get(character);
    if (sequence) return sequence;
    throw new UsageError(`The password has a character that code page ${codePage} lacks. Try another code page.`);
  });
  const encoded = secretBytes(bytes.length);
  encoded.set(bytes);
  return encoded;
}
