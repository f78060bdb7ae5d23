// Disk images in QEMU's formats, and what a power cut leaves in them.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { sha256Of } from "./disks.js";

export const qemuImg = (...args) => execa("qemu-img", args);

/** Converts a raw disk. `kind` is a format, and optionally qemu-img's options for it: "vpc force_size=on". */
export async function convertImage(raw, kind, path) {
  const [format, options] = kind.split(" ");
  await qemuImg("convert", "-f", "raw", "-O", format, ...(options ? ["-o", options] : []), raw, path);
  return format;
}

/** The disk in an image, as qemu-img reads it. */
export async function diskIn(path, format) {
  await qemuImg("convert", "-f", format, "-O", "raw", path, `${path}.flat`);
  return readFileSync(`${path}.flat`);
}

/** The name and hash of every file in a folder, at any depth. */
export function filesIn(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return Object.fromEntries(
    files.map(({ parentPath, name }) => [join(parentPath, name), sha256Of(join(parentPath, name))]),
  );
}

/** Lets `edit` change a file's bytes. */
export function editFile(path, edit) {
  const bytes = readFileSync(path);
  edit(bytes);
  writeFileSync(path, bytes);
}

/** Runs qemu-io commands on an image, and kills qemu-io before it closes the image. */
export function writeAndDie(path, format, ...commands) {
  const args = [...commands, "sigraise 9"].flatMap((command) => ["-c", command]);
  return execa("qemu-io", ["-t", "writeback", "-f", format, ...args, path], { reject: false });
}

function crc32c(bytes) {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0x82f63b78 : crc >>> 1;
  }
  return ~crc >>> 0;
}

/** Makes both headers of a VHDX name a log, as they do while QEMU changes the block table. */
export function openVhdxLog(bytes, guid) {
  for (const header of [bytes.subarray(0x10000, 0x11000), bytes.subarray(0x20000, 0x21000)]) {
    header.set(guid, 48);
    header.writeUInt32LE(crc32c(header.fill(0, 4, 8)), 4);
  }
}
