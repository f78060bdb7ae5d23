import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { TrackzeroError } from "../../../dist/src/errors.js";
import { encodeLongName, encodeShortEntry } from "../../../dist/src/volume/fat/entries.js";
import { openFat, requireEntry } from "../../../dist/src/volume/fat/reader.js";
import { usedEnd } from "../../../dist/src/volume/filesystems/used-end.js";
import { getFiles, listFiles, putFiles } from "../../../dist/src/volume/index.js";
import { fileWith, scratch } from "../../support/cli.js";
import { contentsOf, fatInMemory, KIB, MIB, tool } from "../../support/volumes.js";

async function filledFat(t, sizeBytes) {
  const folder = scratch(t);
  mkdirSync(join(folder, "sub/deeper"), { recursive: true });
  for (const name of ["first file.txt", "sub/second file.txt", "sub/deeper/THIRD"])
    fileWith(folder, name, "x".repeat(1200));
  const fat = await fatInMemory(sizeBytes, 512);
  await putFiles(fat.volume, [`${folder}/.`]);
  return fat;
}

/** Overwrites bytes in the regions and runs `work`, which must succeed at times and otherwise throw our own errors. */
async function survivesDamage(t, bytes, regions, numRuns, work) {
  const offset = fc.oneof(...regions.map(([start, length]) => fc.integer({ min: start, max: start + length - 1 })));
  const value = fc.oneof(fc.nat(255), fc.constantFrom(0, 1, 2, 0x80, 0xff));
  const outcomes = new Set();
  const property = fc.asyncProperty(
    fc.array(fc.tuple(offset, value), { minLength: 1, maxLength: 8 }),
    async (edits) => {
      const before = edits.map(([at]) => bytes[at]);
      for (const [at, byte] of edits) bytes[at] = byte;
      try {
        // Writes are dropped, after the range check, so that each run starts from the same bytes.
        const device = memoryDevice(bytes);
        await work({ ...device, write: (source, at) => device.read(Buffer.alloc(source.length), at) });
        outcomes.add("read");
      } catch (error) {
        if (!(error instanceof TrackzeroError)) throw error;
        outcomes.add("rejected");
      } finally {
        for (const [index, [at]] of edits.entries()) bytes[at] = before[index];
      }
    },
  );
  await fc.assert(property, { seed: 5, numRuns });
  t.is(outcomes.size, 2);
}

for (const [bits, sizeBytes, numRuns] of [
  [12, 64 * KIB, 400],
  [16, 3 * MIB, 150],
  [32, 34 * MIB, 100],
]) {
  test(`a damaged FAT${bits} gives only clean errors`, async (t) => {
    const { bytes, volume } = await filledFat(t, sizeBytes);
    const { geometry } = await openFat(volume.device);
    t.is(geometry.bits, bits);
    const source = fileWith(scratch(t), "first file.txt", "replacement");
    const { tableOffsets, rootOffset, dataOffset } = geometry;
    const regions = [
      [11, 40],
      [tableOffsets[0], 64],
      [rootOffset, 160],
      [dataOffset, 3 * KIB],
    ];
    await survivesDamage(t, bytes, regions, numRuns, async (device) => {
      await listFiles({ device }, "/", { recursive: true });
      await contentsOf(device);
      await usedEnd(device);
      await putFiles({ device }, [source], "/", { overwrite: true });
    });
  });
}

test("a damaged NTFS gives only clean errors", async (t) => {
  const image = fileWith(scratch(t), "image", Buffer.alloc(2 * MIB));
  await tool("mkntfs", ["-Q", "-F", "-q", image]);
  const bytes = readFileSync(image);
  const record = (number) => [Number(bytes.readBigUInt64LE(48)) * 4096 + number * KIB, 512];
  await survivesDamage(t, bytes, [[11, 56], record(3), record(6)], 500, usedEnd);
});

test("a damaged exFAT gives only clean errors", async (t) => {
  const image = fileWith(scratch(t), "image", Buffer.alloc(2 * MIB));
  await tool("mkfs.exfat", ["-b", "4096", "-c", "4096", image]);
  const bytes = readFileSync(image);
  const root = bytes.readUInt32LE(88) * 512 + (bytes.readUInt32LE(96) - 2) * 4096;
  await survivesDamage(
    t,
    bytes,
    [
      [80, 32],
      [root, 128],
    ],
    300,
    usedEnd,
  );
});

test("a chain that loops, and a folder inside itself, are errors", async (t) => {
  const { bytes, volume } = await filledFat(t, 64 * KIB);
  const fat = await openFat(volume.device);
  const [file, sub, deeper] = await Promise.all(
    ["first file.txt", "sub", "sub/deeper"].map((path) => requireEntry(fat, path)),
  );
  await fat.table.setNext(file.firstCluster + 1, file.firstCluster);
  await fat.table.save();
  const out = scratch(t);
  await t.throwsAsync(getFiles(volume, "/", out), { message: /1 of 5 could not be saved.*loops/s });
  t.is(readFileSync(join(out, "sub/deeper/THIRD")).length, 1200);
  bytes.writeUInt16LE(sub.firstCluster, fat.geometry.dataOffset + (sub.firstCluster - 2) * 512 + deeper.offset + 26);
  await t.throwsAsync(listFiles(volume, "/", { recursive: true }), { message: /two folders share/ });
});

test("no name in a volume leads outside the target folder", async (t) => {
  const folder = scratch(t);
  const names = ["../escaped", "..", ".", `${folder}/absolute`, "a\\..\\b", "\x1b[2J", "same", "same", "é".repeat(250)];
  const { bytes, volume } = await fatInMemory(MIB);
  const entries = names.flatMap((name, index) => {
    const short = Buffer.from(`NAME${index}`.padEnd(11));
    const facts = { isFolder: false, sizeBytes: 0, firstCluster: 0, modified: new Date() };
    return [encodeLongName(name, short), encodeShortEntry(short, facts)];
  });
  bytes.set(Buffer.concat(entries), (await openFat(volume.device)).geometry.rootOffset);
  const warnings = [];
  await getFiles(volume, "/", join(folder, "out"), { onWarning: (message) => warnings.push(message) });
  t.deepEqual(readdirSync(folder), ["out"]);
  t.is(readdirSync(join(folder, "out")).length, names.length);
  t.is(warnings.length, names.length - 2);
});

test("a symbolic link in the target folder is not followed, even one that appears late", async (t) => {
  const { volume } = await filledFat(t, 64 * KIB);
  const outside = scratch(t);
  const victim = fileWith(outside, "victim", "untouched");
  for (const [name, target] of [
    ["sub", outside],
    ["first file.txt", victim],
  ]) {
    const out = scratch(t);
    symlinkSync(target, join(out, name));
    await t.throwsAsync(getFiles(volume, "/", out, { overwrite: true }), {
      name: "RefusedError",
      message: /symbolic link/,
    });
  }
  const out = scratch(t);
  fileWith(out, "first file.txt", "older");
  async function agreeAfterLinking() {
    symlinkSync(outside, join(out, "sub"));
    return true;
  }
  await t.throwsAsync(getFiles(volume, "/", out, { overwrite: agreeAfterLinking }), { message: /could not be saved/ });
  t.deepEqual([readdirSync(outside), readFileSync(victim, "utf8")], [["victim"], "untouched"]);
});
