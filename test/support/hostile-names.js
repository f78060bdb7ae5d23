// A FAT file system with names that no driver would write. Its entries are encoded here, apart from our FAT code.
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { cheap, MIB, makeVolume, tool, withVolume } from "./volumes.js";

export const HOSTILE_NAMES = [
  ...["..", ".", "../escaped", "..\\escaped", "\\escaped", "C:escaped", "C:\\escaped", "\\\\.\\NUL", "a\x01b"],
  ...["CON", "nul.txt", "COM1", "LPT¹.log", "CONIN$", "conout$.x", "AUX .txt", "what?*", "..namedfork"],
  ...["plain", "plain:stream", "plain::$DATA", "plain.", "plain ", "PLAIN", "plain~2"],
  ...["é.txt", "e\u0301.txt", "Maße.txt", "Masse.txt", "\ud800", "\ud801", "long file name.txt"],
];

const ENTRY_BYTES = 32;
const LONG_NAME_OFFSETS = [1, 3, 5, 7, 9, 14, 16, 18, 20, 22, 24, 28, 30];

function longNameEntries(name, shortName) {
  const checksum = shortName.reduce((sum, byte) => (((sum & 1) << 7) + (sum >> 1) + byte) & 0xff, 0);
  const count = Math.ceil(name.length / 13);
  const units = `${name}\0`.padEnd(13 * count, "\uffff");
  return Array.from({ length: count }, (_, part) => {
    const entry = Buffer.alloc(ENTRY_BYTES);
    entry[0] = (part + 1) | (part === count - 1 ? 0x40 : 0);
    entry[11] = 0x0f;
    entry[13] = checksum;
    for (const [i, offset] of LONG_NAME_OFFSETS.entries()) entry.writeUInt16LE(units.charCodeAt(13 * part + i), offset);
    return entry;
  }).reverse();
}

/** Makes hostile.tc, whose root has a file of each name, and returns what the files hold. Its password is FIRST. */
export async function makeHostileVolume(folder, names = HOSTILE_NAMES) {
  const path = join(folder, "hostile.img");
  await tool("mkfs.fat", ["-C", "-F", "16", "-s", "1", "-R", "1", "-a", path, "4096"]);
  const image = readFileSync(path);
  const tableBytes = 512 * image.readUInt16LE(22);
  const rootOffset = 512 + 2 * tableBytes;
  const dataOffset = rootOffset + ENTRY_BYTES * image.readUInt16LE(17);
  const contents = names.map((_, index) => `file ${index}`);
  const entries = names.flatMap((name, index) => {
    const entry = Buffer.alloc(ENTRY_BYTES);
    entry.write(`NAME${index}`.padEnd(11));
    entry.writeUInt16LE(0x5021, 24);
    entry.writeUInt16LE(index + 2, 26);
    entry.writeUInt32LE(image.write(contents[index], dataOffset + 512 * index), 28);
    for (const table of [512, 512 + tableBytes]) image.writeUInt16LE(0xffff, table + 2 * (index + 2));
    return [...longNameEntries(name, entry.subarray(0, 11)), entry];
  });
  image.set(Buffer.concat(entries), rootOffset);
  rmSync(path);
  const volume = await makeVolume(folder, "truecrypt", { name: "hostile.tc", sizeBytes: 5 * MIB, filesystem: "none" });
  await withVolume(volume, cheap("truecrypt"), { writable: true }, ({ device }) => device.write(image, 0));
  return contents;
}
