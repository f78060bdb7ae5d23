// Reads and searches a virtual machine's memory, and reads its text screen from there.
import { constants, openSync } from "node:fs";
import { Socket } from "node:net";
import { TrackzeroError } from "../errors.js";
import { withFifo } from "./fifo.js";
import type { Qmp } from "./qmp.js";

const TEXT_SCREEN_ADDRESS: number = 0xb8000;
const COLUMNS = 80;
const ROWS = 25;
const TEXT_SCREEN_BYTES: number = COLUMNS * ROWS * 2;

const CODE_PAGE_437_UPPER_HALF =
  "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐" +
  "└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■ ";

/** Reads a little of the guest's physical memory through the monitor, so that none of it lands in a file. */
export async function readMemory(qmp: Qmp, address: number, lengthBytes: number): Promise<Buffer> {
  const dump = await qmp.human(`xp /${Math.ceil(lengthBytes / 8)}gx ${address}`);
  const words = [...dump.matchAll(/ 0x([0-9a-f]{16})/g)].map(([, hex]) => hex);
  const bytes = Buffer.from(words.join(""), "hex").swap64();
  if (bytes.length < lengthBytes) throw new TrackzeroError(`The guest has no memory at 0x${address.toString(16)}.`);
  return bytes.subarray(0, lengthBytes);
}

/** The physical addresses at which `needle` lies in the first `sizeBytes`. The dump passes through a pipe. */
export function searchMemory(qmp: Qmp, sizeBytes: number, needle: Uint8Array): Promise<number[]> {
  return withFifo(async (filename) => {
    const pipe = new Socket({ fd: openSync(filename, constants.O_RDWR | constants.O_NONBLOCK), writable: false });
    const saved = qmp.execute("pmemsave", { val: 0, size: sizeBytes, filename });
    saved.catch((error: Error) => pipe.destroy(error));
    const addresses: number[] = [];
    let window = Buffer.alloc(0);
    let readBytes = 0;
    for await (const chunk of pipe as AsyncIterable<Buffer>) {
      window = Buffer.concat([window.subarray(Math.max(0, window.length - needle.length + 1)), chunk]);
      readBytes += chunk.length;
      for (let at = window.indexOf(needle); at >= 0; at = window.indexOf(needle, at + 1)) {
        addresses.push(readBytes - window.length + at);
      }
      if (readBytes >= sizeBytes) break;
    }
    await saved;
    return addresses;
  });
}

function glyph(code: number): string {
  if (code >= 0x80) return CODE_PAGE_437_UPPER_HALF.charAt(code - 0x80);
  return code < 0x20 || code === 0x7f ? " " : String.fromCharCode(code);
}

/** The cells of a VGA text screen (character, attribute) as lines. */
function screenText(cells: Buffer): string {
  const line = (row: number): string =>
    Array.from({ length: COLUMNS }, (_, column) => glyph(cells.readUInt8(2 * (row * COLUMNS + column)))).join("");
  return Array.from({ length: ROWS }, (_, row) => line(row).trimEnd())
    .join("\n")
    .trimEnd();
}

/** The text screen; empty in a graphics mode, where the adapter does not answer at this address. */
export async function readScreen(qmp: Qmp): Promise<string> {
  return screenText(await readMemory(qmp, TEXT_SCREEN_ADDRESS, TEXT_SCREEN_BYTES));
}
