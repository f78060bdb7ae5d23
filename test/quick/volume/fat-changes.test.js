// What changing a FAT file system costs, and what a power cut or a failed write leaves of it.
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import test from "ava";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { openFileSystem } from "../../../dist/src/volume/fat/filesystem.js";
import { makeShortName } from "../../../dist/src/volume/fat/names.js";
import { openFat, ROOT } from "../../../dist/src/volume/fat/reader.js";
import { isDirty } from "../../../dist/src/volume/fat/state.js";
import { fileWith, scratch } from "../../support/cli.js";
import { readWhole } from "../../support/fat-model.js";
import { everyPowerCut } from "../../support/faulty-device.js";
import { fatComplaints, fatInMemory, KIB, MIB, tool } from "../../support/volumes.js";

async function at(fs, path) {
  let entry = ROOT;
  for (const name of path.split("/").filter(Boolean)) entry &&= await fs.find(entry, name);
  return entry;
}

/** As the driver does from creating a file to closing it. */
async function store(fs, parent, name, data) {
  const file = await fs.create(parent, name, false, new Date());
  await fs.write(file, 0, data);
  await fs.save();
  return file;
}

async function rewrite(fs, file, data) {
  await fs.resize(file, 0);
  await fs.write(file, 0, data);
  await fs.save();
}

function counting(device) {
  const counts = { read: 0, write: 0, flush: 0 };
  const counted = (verb) => (bytes, offset) => {
    counts[verb] += bytes?.length ?? 1;
    return device[verb](bytes, offset);
  };
  const during = async (work) => {
    Object.assign(counts, { read: 0, write: 0, flush: 0 });
    await work();
    return { ...counts };
  };
  return { during, device: { ...device, read: counted("read"), write: counted("write"), flush: counted("flush") } };
}

test("making, finding and removing a file costs no more in a large folder", async (t) => {
  const { device, during } = counting((await fatInMemory(32 * MIB)).volume.device);
  const fs = await openFileSystem(device);
  const folder = await fs.create(ROOT, "photos", true, new Date());
  const names = (thousand) => Array.from({ length: 1000 }, (_, index) => `IMG_20240101_${thousand}${index}.jpg`);
  const costs = [];
  for (const thousand of "abcde") {
    const make = async () => {
      for (const name of names(thousand)) await store(fs, folder, name, Buffer.alloc(100));
    };
    costs.push(await during(make));
  }
  t.is(costs[4].read, 0);
  t.true(costs[4].write < 1.1 * costs[0].write && costs[4].flush < 100, JSON.stringify(costs));
  const replace = async () => {
    for (const name of names("c")) await fs.remove(await fs.find(folder, name.toUpperCase()));
    for (const name of names("f")) await fs.create(folder, name, false, new Date());
  };
  const { freeClusters } = await fs.space();
  t.deepEqual(await during(replace), { read: 0, write: 0, flush: 0 });
  t.is((await fs.space()).freeClusters, freeClusters + 1000);
});

test("a free short name is found in a few tries, however many begin alike", (t) => {
  const taken = new Set();
  let tries = 0;
  for (let index = 0; index < 20_000; index++) {
    makeShortName(`IMG_20240101_${index}.jpg`, (name) => ++tries && taken.size === taken.add(name).size);
  }
  t.true(tries < 6 * taken.size, `${tries}`);
});

test("a seek in a fragmented file reads only what was asked for", async (t) => {
  const { device, during } = counting((await fatInMemory(4 * MIB, 512)).volume.device);
  const fs = await openFileSystem(device);
  const data = randomBytes(MIB);
  const files = [await store(fs, ROOT, "a", Buffer.alloc(0)), await store(fs, ROOT, "b", Buffer.alloc(0))];
  for (let offset = 0; offset < MIB; offset += 512) {
    for (const file of files) await fs.write(file, offset, data.subarray(offset, offset + 512));
  }
  const part = Buffer.alloc(700);
  t.like(await during(() => fs.read(files[0], 900_001, part)), { read: 700 });
  t.deepEqual(part, data.subarray(900_001, 900_701));
});

test("rewriting a file does not wander up the volume, where a hidden one may be", async (t) => {
  const fs = await openFileSystem((await fatInMemory(MIB, 512)).volume.device);
  const file = await store(fs, ROOT, "a", Buffer.alloc(1));
  for (let round = 0; round < 100; round++) {
    await rewrite(fs, file, Buffer.alloc(10 * KIB));
    t.true(file.firstCluster < 100);
  }
});

test("rewriting many files does not wait for the disk at each", async (t) => {
  const { device, during } = counting((await fatInMemory(32 * MIB)).volume.device);
  const [fs, files] = [await openFileSystem(device), []];
  for (let index = 0; index < 200; index++) files.push(await store(fs, ROOT, `${index}`, Buffer.alloc(1)));
  await fs.sync();
  const { flush } = await during(async () => {
    for (const file of files) await rewrite(fs, file, Buffer.alloc(1));
  });
  t.true(flush < 20, `${flush}`);
});

const [OLD, NEW] = [randomBytes(1500), randomBytes(2500)];
const LONG = "a name that is long enough to need five entries of a folder";
const move = (from, folder, name) => async (fs) => fs.rename(await at(fs, from), await at(fs, folder), name);

/** What is done, and the paths and contents of which at least one must be found after any cut. */
const CHANGES = {
  rename: [move("sub/file", "sub", LONG), { "sub/file": [OLD], [`sub/${LONG}`]: [OLD] }],
  "moving a file": [move("sub/file", "", "moved"), { "sub/file": [OLD], moved: [OLD] }],
  "moving a folder": [move("sub", "other", "sub"), { "sub/file": [OLD], "other/sub/file": [OLD] }],
  "moving into a new folder": [
    async (fs) => fs.rename(await at(fs, "sub/file"), await fs.create(ROOT, "new", true, new Date()), "file"),
    { "sub/file": [OLD], "new/file": [OLD] },
  ],
  "replacing by rename": [
    async (fs) => fs.rename(await store(fs, ROOT, "temporary", NEW), await at(fs, "sub"), "file"),
    { "sub/file": [OLD, NEW] },
  ],
  "replacing a neighbour": [
    async (fs) => fs.rename(await store(fs, await at(fs, "sub"), "new", NEW), await at(fs, "sub"), "file"),
    { "sub/file": [OLD, NEW] },
  ],
  appending: [
    async (fs) => {
      await fs.write(await at(fs, "sub/file"), OLD.length, NEW);
      await fs.save();
    },
    { "sub/file": [OLD, Buffer.concat([OLD, NEW])] },
  ],
  shortening: [
    async (fs) => {
      await fs.resize(await at(fs, "sub/file"), 600);
      await store(fs, ROOT, "later", NEW);
    },
    { "sub/file": [OLD, OLD.subarray(0, 600)] },
  ],
  rewriting: [async (fs) => rewrite(fs, await at(fs, "sub/file"), NEW), { "sub/file": [OLD, NEW] }],
  "making files": [
    async (fs) => {
      for (let index = 0; index < 3; index++) await store(fs, await at(fs, "sub"), `${LONG} ${index}`, NEW);
    },
    { "sub/file": [OLD] },
  ],
};

async function filled() {
  const { bytes, volume } = await fatInMemory(256 * KIB, 512);
  const { dataOffset } = (await openFat(volume.device)).geometry;
  // Free clusters that were read as a folder would show files called AAAAAAAA.AAA.
  bytes.fill("A", dataOffset);
  const fs = await openFileSystem(volume.device);
  const sub = await fs.create(ROOT, "sub", true, new Date());
  await store(fs, sub, "file", OLD);
  for (let index = 0; index < 12; index++) await store(fs, sub, `${index}`, Buffer.alloc(0));
  await store(fs, await fs.create(ROOT, "other", true, new Date()), "kept", OLD);
  await fs.close();
  return bytes;
}

async function holdsOneOf(fs, wanted) {
  for (const [path, versions] of Object.entries(wanted)) {
    const file = await at(fs, path);
    const data = file && (await readWhole(fs, file));
    if (data && versions.some((version) => version.equals(data))) return true;
  }
  return false;
}

/** What a disk can hold when it loses power: the writes up to any one, or all up to a flush but for any one. */
async function* everyLostWrite(initial, work) {
  const [device, batches] = [memoryDevice(Buffer.from(initial)), [[]]];
  async function write(source, offset) {
    batches.at(-1).push({ data: Buffer.from(source), offset });
    await device.write(source, offset);
  }
  await work({ ...device, write, flush: async () => batches.push([]) });
  const applied = (bytes, writes) => {
    const copy = Buffer.from(bytes);
    for (const { data, offset } of writes) copy.set(data, offset);
    return copy;
  };
  let durable = initial;
  for (const [flushes, batch] of batches.entries()) {
    for (const lost of batch.keys()) {
      yield { bytes: applied(durable, batch.slice(0, lost)), label: `flush ${flushes}, cut before write ${lost}` };
      yield { bytes: applied(durable, batch.toSpliced(lost, 1)), label: `flush ${flushes}, write ${lost} lost` };
    }
    durable = applied(durable, batch);
  }
  yield { bytes: durable, label: "no cut" };
}

for (const [title, [change, wanted]] of Object.entries(CHANGES)) {
  test(`a power cut loses no file: ${title}`, async (t) => {
    const folder = scratch(t);
    async function work(device) {
      const fs = await openFileSystem(device);
      await change(fs);
      await fs.close();
    }
    const distinct = new Map();
    for await (const { bytes, label } of everyLostWrite(await filled(), work)) {
      const fs = await openFileSystem(memoryDevice(bytes));
      t.true((await holdsOneOf(fs, wanted)) && (await holdsOneOf(fs, { "other/kept": [OLD] })), label);
      for (const parent of [await at(fs, "sub"), await at(fs, "new")].filter(Boolean)) {
        t.false(
          (await fs.list(parent)).some(({ name }) => name.startsWith("AAAA")),
          label,
        );
      }
      distinct.set(bytes.toString("latin1"), { bytes, label });
    }
    for (const { bytes, label } of distinct.values()) {
      const image = fileWith(folder, "image", bytes);
      if (await isDirty(await openFat(memoryDevice(bytes)))) {
        await tool("fsck.fat", ["-a", image], { reject: false });
        // Of two entries for one chain, fsck.fat empties the one that it meets second.
        const repaired = await openFileSystem(memoryDevice(readFileSync(image)));
        t.true(await holdsOneOf(repaired, { ...wanted, temporary: [NEW] }), `repaired ${label}`);
      } else t.deepEqual(await fatComplaints(image), [], label);
    }
  });
}

test("after a power cut, removing what it left harms no other file", async (t) => {
  async function work(device) {
    const fs = await openFileSystem(device);
    await move("sub/file", "", "moved")(fs);
    await store(fs, ROOT, "young", NEW);
  }
  for await (const { bytes, label } of everyPowerCut(await filled(), work, { modes: ["none", "last-only"] })) {
    const fs = await openFileSystem(memoryDevice(bytes));
    await store(fs, ROOT, "first", NEW);
    const [moved, twin, young] = [await at(fs, "moved"), await at(fs, "sub/file"), await at(fs, "young")];
    for (const entry of [moved && twin, young]) if (entry) await fs.remove(entry);
    await fs.sync();
    await store(fs, ROOT, "second", Buffer.alloc(20 * KIB));
    t.true(await holdsOneOf(fs, { first: [NEW] }), label);
    t.true(await holdsOneOf(fs, { moved: [OLD], "sub/file": [OLD] }), label);
  }
});

test("after a failed write or flush nothing more is written, and files can still be read", async (t) => {
  for (const verb of ["write", "flush"]) {
    const bytes = await filled();
    const [device, cause] = [memoryDevice(bytes), new Error("no space")];
    let failures = 1;
    const fs = await openFileSystem({
      ...device,
      [verb]: (...args) => (failures-- > 0 ? Promise.reject(cause) : device[verb](...args)),
    });
    await t.throwsAsync(store(fs, ROOT, "new", NEW), { is: cause });
    const before = Buffer.from(bytes);
    t.like(await t.throwsAsync(fs.create(ROOT, "next", false, new Date())), { errno: "EROFS" });
    await t.throwsAsync(fs.sync(), { is: cause });
    await t.throwsAsync(fs.close(), { is: cause });
    t.true(bytes.equals(before) && (await holdsOneOf(fs, { "sub/file": [OLD] })));
  }
});
