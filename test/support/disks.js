// Disk images of seeded random data, for tests that need no operating system.
import { createCipheriv, createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { execaSync } from "execa";
import { requireTool } from "../../dist/src/host/tools.js";

export function seededBytes(length, seed = 1) {
  const key = createHash("sha256").update(String(seed)).digest();
  return createCipheriv("aes-256-ctr", key, Buffer.alloc(16)).update(Buffer.alloc(length));
}

/**
 * The bytes of an MBR disk: made-up boot code, `bootManagerSectors` more of it after sector 0, an empty gap, and random
 * data from the first partition on. A partition is `{ start, sectors, type, active }`; by default one fills the disk.
 */
export function mbrDisk({ sizeBytes = 2 ** 21, firstSector = 2048, partitions, bootManagerSectors, seed = 1 } = {}) {
  const table = partitions ?? [
    { start: firstSector, sectors: Math.floor(sizeBytes / 512) - firstSector, active: true },
  ];
  const first = Math.min(...table.map(({ start }) => start));
  const bytes = seededBytes(sizeBytes, seed);
  bytes.fill(0, 444, 512).fill(0, (1 + (bootManagerSectors ?? (first >= 2048 ? 109 : 0))) * 512, first * 512);
  for (const [index, { start, sectors, type = 0x83, active }] of table.entries()) {
    const entry = bytes.subarray(446 + 16 * index);
    entry[0] = active ? 0x80 : 0;
    entry[4] = type;
    entry.writeUInt32LE(start, 8);
    entry.writeUInt32LE(sectors, 12);
  }
  bytes.writeUInt16LE(0xaa55, 510);
  return bytes;
}

/** Writes an image of random data with made-up boot code, has sfdisk partition it by `script`, and returns its path. */
export function partitionedDisk(path, sizeBytes, script) {
  writeFileSync(path, seededBytes(sizeBytes).fill(0, 440, 2048 * 512));
  const args = ["--quiet", "--no-reread", "--no-tell-kernel", "--wipe", "never", path];
  execaSync(requireTool("sfdisk"), args, { input: script });
  writeFileSync(path, seededBytes(440), { flag: "r+" });
  return path;
}

/** A GPT disk as cloud images have it: a BIOS boot partition, then one that fills the rest. */
export function gptDisk(path, sizeBytes = 2 ** 22) {
  return partitionedDisk(path, sizeBytes, "label: gpt\n2048,2048,21686148-6449-6E6F-744E-656564454649\n4096,,L\n");
}

export function sha256Of(path) {
  return createHash("sha256").update(readFileSync(path)).digest("hex");
}
