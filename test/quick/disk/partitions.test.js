import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execaSync } from "execa";
import fc from "fast-check";
import { crc32 } from "../../../dist/src/crypto/crc32.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { endSectorOf, readPartitionTable } from "../../../dist/src/disk/partitions.js";
import { RefusedError } from "../../../dist/src/errors.js";
import { requireTool } from "../../../dist/src/host/tools.js";
import { scratch } from "../../support/cli.js";
import { gptDisk, mbrDisk, partitionedDisk, seededBytes } from "../../support/disks.js";

const SECTORS = 8192;
const LOGICAL_SCRIPT = "label: dos\n2048,1024,83,*\n3072,5120,5\n3073,1000,82\n4200,1000,83\n6000,2192,8e\n";
const GPT = { header: 512, entries: 1024, entriesBytes: 128 * 128, backupSectors: 33 };
const FIELD = { self: 24, backup: 32, firstUsable: 40, lastUsable: 48, entries: 72 };

const read = (bytes) => readPartitionTable(memoryDevice(bytes));
const extents = ({ partitions }) => partitions.map((one) => [one.number, one.startSector, one.sectorCount]);
const gptBytes = (t) => readFileSync(gptDisk(join(scratch(t), "disk"), SECTORS * 512));
const logicalPath = (t) => partitionedDisk(join(scratch(t), "disk"), SECTORS * 512, LOGICAL_SCRIPT);

function sfdiskExtents(path) {
  const { partitions } = JSON.parse(execaSync(requireTool("sfdisk"), ["--json", path]).stdout).partitiontable;
  return partitions.map(({ node, start, size }) => [Number(node.slice(path.length)), start, size]);
}

/** Makes the checksums right again, so that a change reaches the checks behind them. */
function reseal(bytes) {
  bytes.writeUInt32LE(crc32(bytes.subarray(GPT.entries, GPT.entries + GPT.entriesBytes)), GPT.header + 88);
  bytes.writeUInt32LE(0, GPT.header + 16);
  bytes.writeUInt32LE(crc32(bytes.subarray(GPT.header, GPT.header + 92)), GPT.header + 16);
  return bytes;
}

function withNumber(bytes, offset, value) {
  const copy = Buffer.from(bytes);
  copy.writeBigUInt64LE(BigInt(value), offset);
  return reseal(copy);
}

/** Writes an MBR or EBR of `[slot, type, start, sectors, flag]` entries. */
function writeTable(bytes, sector, entries) {
  const table = bytes.subarray(sector * 512 + 446, (sector + 1) * 512).fill(0);
  for (const [slot, type, start, sectors, flag = 0] of entries) {
    table.set([flag, 0, 0, 0, type], 16 * slot);
    table.writeUInt32LE(start, 16 * slot + 8);
    table.writeUInt32LE(sectors, 16 * slot + 12);
  }
  table.writeUInt16LE(0xaa55, 64);
}

test("logical partitions are those that sfdisk sees", async (t) => {
  const path = logicalPath(t);
  const table = await read(readFileSync(path));
  t.deepEqual(extents(table), sfdiskExtents(path));
  t.deepEqual(
    table.partitions.map(({ type, active, container }) => `${type}${active ? "*" : ""}${container ? "+" : ""}`),
    ["83*", "05+", "82", "83", "8e"],
  );
});

test("a GPT is what sfdisk sees, and ends before its backup", async (t) => {
  const path = gptDisk(join(scratch(t), "disk"), SECTORS * 512);
  const table = await read(readFileSync(path));
  t.deepEqual(extents(table), sfdiskExtents(path));
  t.is(table.partitions[0].type, "21686148-6449-6e6f-744e-656564454649");
  t.like(table, { scheme: "gpt", usableStartSector: 34, usableEndSector: SECTORS - GPT.backupSectors });
});

test("empty, tiny and unpartitioned disks, and a file system's boot sector, have no table", async (t) => {
  const bootSector = mbrDisk().fill("Non-system disk", 446, 510);
  for (const bytes of [Buffer.alloc(0), Buffer.alloc(511), Buffer.alloc(4096), seededBytes(4096), bootSector]) {
    t.is(await read(bytes), undefined);
  }
});

test("unusual chains of EBRs are numbered as Linux numbers them", async (t) => {
  const bytes = Buffer.alloc(SECTORS * 512);
  writeTable(bytes, 0, [
    [0, 0x05, 100, 1000],
    [1, 0x85, 2000, 1000],
  ]);
  writeTable(bytes, 100, [
    [0, 0x83, 1, 10, 0x01],
    [1, 0x83, 20, 10],
    [2, 0x05, 500, 100],
    [3, 0x83, 900, 5000],
  ]);
  writeTable(bytes, 600, [[3, 0x82, 1, 50]]);
  writeTable(bytes, 2000, [
    [0, 0x83, 8, 100],
    [1, 0x05, 0, 1000],
  ]);
  t.deepEqual(extents(await read(bytes)).slice(2), [
    [5, 101, 10],
    [6, 120, 10],
    [7, 601, 50],
    [8, 2008, 100],
  ]);
});

test("an encrypted EBR that happens to end in the signature yields no partitions", async (t) => {
  const bytes = mbrDisk({ partitions: [{ start: 2048, sectors: 2048, type: 0x05 }] });
  bytes.writeUInt16LE(0xaa55, 2048 * 512 + 510);
  t.deepEqual(extents(await read(bytes)), [[1, 2048, 2048]]);
});

test("the usable sectors never include a GPT's backup, or the place for one", async (t) => {
  const bytes = gptBytes(t);
  const endOf = async (image) => (await read(image)).usableEndSector;
  t.is(await endOf(withNumber(bytes, GPT.header + FIELD.lastUsable, SECTORS - 2)), SECTORS - GPT.backupSectors);
  t.is(await endOf(Buffer.concat([bytes], 2 * bytes.length)), SECTORS - GPT.backupSectors, "enlarged");
  t.is(await endOf(bytes.subarray(0, 7000 * 512)), 7000 - GPT.backupSectors, "cut short");
});

test("a damaged GPT is refused with its cause", async (t) => {
  const bytes = gptBytes(t);
  const flipped = (offset) => Buffer.from(bytes).fill(bytes[offset] ^ 1, offset, offset + 1);
  const large = Buffer.from(bytes).fill(0, 512, 1024);
  bytes.copy(large, 4096, 512, 1024);
  const cases = [
    [flipped(GPT.header), /holds no header/],
    [flipped(GPT.header + 60), /header's checksum/],
    [flipped(GPT.entries + 5000), /entries' checksum/],
    [large, /4096-byte sectors/],
    [bytes.subarray(0, 1024), /too small/],
    [bytes.subarray(0, 50 * 512), /ends before/],
    [withNumber(bytes, GPT.header + FIELD.self, SECTORS - 1), /another sector/],
    [withNumber(bytes, GPT.header + FIELD.entries, 1), /cannot be/],
    [withNumber(bytes, GPT.header + FIELD.entries, 2n ** 63n), /cannot be/],
    [withNumber(bytes, GPT.header + FIELD.firstUsable, 33), /between its two copies/],
    [withNumber(bytes, GPT.header + FIELD.lastUsable, 5), /between its two copies/],
    [withNumber(bytes, GPT.header + FIELD.backup, 5000), /between its two copies/],
    [withNumber(bytes, GPT.entries + 32, 33), /partition 1 starts inside/],
    [withNumber(bytes, GPT.entries + 40, 2n ** 60n), /partition 1 has no valid range/],
  ];
  for (const [image, message] of cases) await t.throwsAsync(read(image), { instanceOf: RefusedError, message });
});

/** Damages `regions` of the image in many ways. Each must give no table, a refusal, or a table of sane numbers. */
async function checkDamage(t, bytes, regions, afterwards = () => {}) {
  const value = fc.oneof(fc.constantFrom(0, 1, 0x05, 0x80, 0xee, 0xff), fc.nat(255));
  const offset = fc.oneof(...regions.map(([min, length]) => fc.integer({ min, max: min + length - 1 })));
  const damage = fc.array(fc.tuple(offset, value), { minLength: 1, maxLength: 6 });
  const keptBytes = Buffer.from(bytes);
  const outcomes = new Set();
  const property = fc.asyncProperty(damage, fc.option(fc.nat(bytes.length)), async (changes, sizeBytes) => {
    for (const [start, length] of regions) keptBytes.copy(bytes, start, start, start + length);
    for (const [at, byte] of changes) bytes[at] = byte;
    afterwards(bytes);
    const image = bytes.subarray(0, bytes.length - (sizeBytes ?? 0));
    const table = await read(image).catch((error) => {
      if (!(error instanceof RefusedError)) throw error;
    });
    outcomes.add(table === undefined);
    if (table === undefined) return true;
    const { partitions, usableStartSector, usableEndSector } = table;
    return (
      usableStartSector <= usableEndSector &&
      usableEndSector * 512 <= image.length &&
      new Set(partitions.map(({ number }) => number)).size === partitions.length &&
      partitions.every((one) => one.sectorCount > 0 && Number.isSafeInteger(endSectorOf(one) * 512))
    );
  });
  await fc.assert(property, { seed: 7, numRuns: 1500 });
  t.is(outcomes.size, 2, "some damaged tables are read and some are not");
}

test("damaged MBRs and EBRs give only clean results", async (t) => {
  const tables = [0, 3072, 4199, 5999].map((sector) => [sector * 512 + 446, 66]);
  const bytes = readFileSync(logicalPath(t));
  t.true(tables.every(([start]) => bytes.readUInt16LE(start + 64) === 0xaa55));
  await checkDamage(t, bytes, tables);
});

test("damaged GPTs with right checksums give only clean results", async (t) => {
  const regions = [
    [446, 66],
    [GPT.header, 92],
    [GPT.entries, 3 * 128],
  ];
  await checkDamage(t, gptBytes(t), regions, reseal);
});
