// Takes a picture of a virtual machine's display, as a PNG image.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { crc32, deflateSync } from "node:zlib";
import { TrackzeroError } from "../errors.js";
import { withScratchFolder } from "../host/folders.js";
import type { Qmp } from "./qmp.js";

const PNG_SIGNATURE = Buffer.from("\x89PNG\r\n\x1a\n", "latin1");
/** Bit depth 8, colour type RGB, and the default compression, filtering and interlacing. */
const PNG_FORMAT = Buffer.from([8, 2, 0, 0, 0]);
const NO_FILTER = Buffer.from([0]);

function word(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function chunk(type: string, data: Buffer): Buffer {
  const body = Buffer.concat([Buffer.from(type), data]);
  return Buffer.concat([word(data.length), body, word(crc32(body))]);
}

function pngFromPpm(ppm: Buffer): Buffer {
  const header = /^P6\n(\d+) (\d+)\n255\n/.exec(ppm.toString("latin1", 0, 32));
  if (!header) throw new TrackzeroError("QEMU's screen dump is no PPM image.");
  const [width, height] = [Number(header[1]), Number(header[2])];
  const pixels = ppm.subarray(header[0].length);
  const rows = Array.from({ length: height }, (_, y) => [
    NO_FILTER,
    pixels.subarray(3 * width * y, 3 * width * (y + 1)),
  ]);
  return Buffer.concat([
    PNG_SIGNATURE,
    chunk("IHDR", Buffer.concat([word(width), word(height), PNG_FORMAT])),
    chunk("IDAT", deflateSync(Buffer.concat(rows.flat()))),
    chunk("IEND", Buffer.alloc(0)),
  ]);
}

/** The display as a PNG file. QEMU writes those itself only from 7.1 on, and only if built to. */
export function takeScreenshot(qmp: Qmp): Promise<Buffer> {
  return withScratchFolder(async (folder) => {
    const filename = join(folder, "screen.ppm");
    await qmp.execute("screendump", { filename });
    return pngFromPpm(await readFile(filename));
  });
}
