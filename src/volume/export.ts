// Copies a volume's decrypted data to a file, a device, a pipe or a stream.
import { constants } from "node:fs";
import { type FileHandle, open, stat } from "node:fs/promises";
import type { Writable } from "node:stream";
import { promisify } from "node:util";
import type { BlockDevice } from "../disk/block-device.js";
import { RefusedError } from "../errors.js";
import { alreadyExists, namingOutput } from "../host/new-file.js";
import { using } from "../host/using.js";
import type { Observer } from "../progress.js";
import { openContainer } from "./container.js";
import { type ChunkHandler, meterFor, pump, readerOf, totalBytes } from "./copy.js";
import type { ByteRange } from "./header/layout.js";
import { checkOutput } from "./needed-files.js";
import type { OpenVolume } from "./open.js";
import { writeOutputFile } from "./output-file.js";

/** A path, or a stream, which is left open. */
export type Destination = string | Writable;

export interface ExportOptions extends Observer {
  /** Replace a file, or the start of a block device. */
  readonly overwrite?: boolean | undefined;
}

export function appenderTo(file: FileHandle): ChunkHandler {
  return (chunk) => file.writeFile(chunk);
}

/** Whether writing to a path would destroy something. Pipes, terminals and empty files have nothing to lose. */
export async function holdsData(path: string): Promise<boolean> {
  const stats = await stat(path).catch(() => undefined);
  return stats !== undefined && (stats.isBlockDevice() || (stats.isFile() && stats.size > 0));
}

async function toDevice(path: string, sizeBytes: number, copy: (sink: ChunkHandler) => Promise<void>): Promise<void> {
  await using(openContainer(path, { writable: true }), (device) => {
    if (device.sizeBytes < sizeBytes) {
      throw new RefusedError(
        `${path} has ${device.sizeBytes} bytes, and ${sizeBytes} are needed.`,
        "Choose a larger one.",
      );
    }
    let doneBytes = 0;
    return copy(async (chunk) => {
      await device.write(chunk, doneBytes);
      doneBytes += chunk.length;
    });
  });
}

/** Copies ranges of a device, one after the other, to a new file, a device, a pipe or a stream. */
export async function copyOut(
  device: BlockDevice,
  ranges: readonly ByteRange[],
  destination: Destination,
  options: ExportOptions,
): Promise<void> {
  const meter = meterFor("Decrypting", totalBytes(ranges), options);
  const copy = (sink: ChunkHandler): Promise<void> => pump(ranges, readerOf(device), sink, meter);
  if (typeof destination !== "string") {
    // A stream may keep what it is given, so it gets a copy.
    const write = promisify<Buffer, void>((chunk, done) =>
      destination.write(Buffer.from(chunk), (error) => done(error)),
    );
    return copy((chunk) => write(chunk));
  }
  if (!options.overwrite && (await holdsData(destination))) throw alreadyExists(destination);
  const stats = await stat(destination).catch(() => undefined);
  if (stats?.isBlockDevice()) return toDevice(destination, totalBytes(ranges), copy);
  if (stats?.isFIFO() || stats?.isCharacterDevice()) {
    return using(open(destination, constants.O_WRONLY), (file) => copy(appenderTo(file))).catch((error: unknown) => {
      throw namingOutput(destination, error);
    });
  }
  return writeOutputFile(destination, options.overwrite === true || stats !== undefined, (file) =>
    copy(appenderTo(file)),
  );
}

/** Writes a volume's decrypted data area. A file is private, and gets its name only when it is whole. */
export async function exportVolume(
  { device, needs = {} }: OpenVolume,
  destination: Destination,
  options: ExportOptions = {},
): Promise<void> {
  if (typeof destination === "string") await checkOutput(destination, needs);
  return copyOut(device, [{ startBytes: 0, sizeBytes: device.sizeBytes }], destination, options);
}
