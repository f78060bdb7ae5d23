// The line of the admin's own that the prompt shows: which texts it can be, and how it is stored.
import { crc32 } from "../../crypto/crc32.js";
import { UsageError } from "../../errors.js";
import { IMAGE_HEAD_BYTES, MAX_PROMPT_LINE_BYTES, PROMPT_LINE, PROMPT_LINE_MAGIC } from "./layout.js";

const PRINTABLE = /^[\x20-\x7e]*$/;
/** Programs that read the screen act on these. */
const LOADER_PHRASES = /Enter password|Wrong password|Unlocked\./;

export function checkPromptLine(line: string | undefined): void {
  if (line === undefined) return;
  if (!PRINTABLE.test(line)) {
    throw new UsageError("The prompt line can hold only printable ASCII: no accents, tabs or line breaks.");
  }
  if (line.length > MAX_PROMPT_LINE_BYTES) {
    throw new UsageError(`The prompt line has ${line.length} characters. Shorten it to ${MAX_PROMPT_LINE_BYTES}.`);
  }
  const [phrase] = LOADER_PHRASES.exec(line) ?? [];
  if (phrase) throw new UsageError(`The prompt line cannot hold "${phrase}", which the loader says itself. Reword it.`);
}

const crcOf = (image: Buffer): number => crc32(image.subarray(PROMPT_LINE.magic, PROMPT_LINE.crc));

/** Stores it at the start of a loader image. An empty line is stored too, so that a repair brings no old one back. */
export function writePromptLine(image: Buffer, line: string): void {
  checkPromptLine(line);
  image.fill(0, PROMPT_LINE.magic, IMAGE_HEAD_BYTES);
  image.write(PROMPT_LINE_MAGIC, PROMPT_LINE.magic, "latin1");
  image.write(line, PROMPT_LINE.text, "latin1");
  image.writeUInt32LE(crcOf(image), PROMPT_LINE.crc);
}

/** Undefined if the image is from before there were such lines, or is damaged there. */
export function readPromptLine(image: Buffer): string | undefined {
  if (image.length < IMAGE_HEAD_BYTES) return undefined;
  if (image.toString("latin1", PROMPT_LINE.magic, PROMPT_LINE.text) !== PROMPT_LINE_MAGIC) return undefined;
  if (image.readUInt32LE(PROMPT_LINE.crc) !== crcOf(image)) return undefined;
  const line = image.toString("latin1", PROMPT_LINE.text, PROMPT_LINE.crc).replace(/\0+$/, "");
  return PRINTABLE.test(line) && line.length <= MAX_PROMPT_LINE_BYTES && !LOADER_PHRASES.test(line) ? line : undefined;
}
