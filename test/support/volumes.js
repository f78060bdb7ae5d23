// Volumes that are cheap to make and to open, and the outside tools that check them.
import { closeSync, openSync, readSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { readBytes } from "../../dist/src/disk/block-device.js";
import { memoryDevice } from "../../dist/src/disk/layers/memory-device.js";
import { requireTool } from "../../dist/src/host/tools.js";
import { using } from "../../dist/src/host/using.js";
import { formatFat, planFat } from "../../dist/src/volume/fat/format.js";
import { fileRanges, openFat, ROOT, walk } from "../../dist/src/volume/fat/reader.js";
import { createVolume, openVolume } from "../../dist/src/volume/index.js";

export const KIB = 1024;
export const MIB = 1024 * KIB;

/** Long enough for the smallest PIM. */
export const FIRST = "the first password, long enough";
export const SECOND = "the second password, long enough";
export const THIRD = "the third password, long enough";

/** Credentials with the cheapest KDF that a format has. */
export function cheap(format, password = FIRST, more = {}) {
  return { password, ...(format === "veracrypt" ? { pim: 1 } : {}), ...more };
}

/** Keeps a wrong password from being tried with VeraCrypt's full counts: a TrueCrypt header ignores the PIM. */
export function probe(password, more = {}) {
  return { password, pim: 1, ...more };
}

export const SHA512 = { hash: "sha512" };
export const TRUECRYPT_FIRST = { likely: { magic: "TRUE" } };

export async function makeVolume(folder, format, options = {}) {
  const path = join(folder, options.name ?? `${format}.vol`);
  await createVolume(path, options.credentials ?? cheap(format), { format, sizeBytes: MIB, ...options });
  return path;
}

export function withVolume(path, credentials, options, work) {
  return using(openVolume(path, credentials, { ...SHA512, ...options }), work);
}

export function infoOf(path, credentials, options = {}) {
  return withVolume(path, credentials, options, async ({ info }) => info);
}

export function plaintextOf(path, credentials, options = {}) {
  return withVolume(path, credentials, options, ({ device }) => readBytes(device, 0, device.sizeBytes));
}

/** Writes a volume's plaintext beside it, and returns that file's path. */
export async function imageOf(path, credentials) {
  writeFileSync(`${path}.img`, await plaintextOf(path, credentials));
  return `${path}.img`;
}

export function readAt(path, offset, length) {
  const [fd, bytes] = [openSync(path, "r"), Buffer.alloc(length)];
  readSync(fd, bytes, 0, length, offset);
  closeSync(fd);
  return bytes;
}

export function writeAt(path, offset, bytes) {
  const fd = openSync(path, "r+");
  writeSync(fd, bytes, 0, bytes.length, offset);
  closeSync(fd);
}

/** Runs an outside tool, and throws if it fails. */
export function tool(name, args, options = {}) {
  return execa(requireTool(name), args, { env: { LC_ALL: "C.UTF-8", MTOOLS_SKIP_CHECK: "1" }, ...options });
}

/** Runs one of mtools on an image, with short names in a code page. */
export function mtool(name, image, args, codePage = 437) {
  const env = { LC_ALL: "C.UTF-8", MTOOLS_SKIP_CHECK: "1", DEFAULT_CODEPAGE: `${codePage}` };
  return tool(name, ["-i", image, ...args], { env });
}

/** What fsck.fat has to say besides its banner and its summary. */
export async function fatComplaints(image) {
  const { stdout, stderr } = await tool("fsck.fat", ["-n", image], { reject: false });
  return `${stdout}\n${stderr}`
    .split("\n")
    .filter((line) => !/^$|^fsck\.fat |: \d+ files, \d+\/\d+ clusters$/.test(line));
}

/** An empty FAT file system, in the shape that listFiles, getFiles and putFiles take. */
export async function fatInMemory(sizeBytes, clusterBytes) {
  const bytes = Buffer.alloc(sizeBytes);
  const device = memoryDevice(bytes);
  await formatFat(device, planFat(sizeBytes, 512, clusterBytes));
  return { bytes, volume: { device } };
}

/** Every file of a FAT file system, by its path. */
export async function contentsOf(device) {
  const [fat, files] = [await openFat(device), {}];
  for await (const { entry, names } of walk(fat, ROOT)) {
    if (entry.isFolder) continue;
    const reads = (await fileRanges(fat, entry)).map((range) => readBytes(device, range.startBytes, range.sizeBytes));
    files[`/${names.join("/")}`] = Buffer.concat(await Promise.all(reads));
  }
  return files;
}
