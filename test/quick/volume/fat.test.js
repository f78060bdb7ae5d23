import { randomBytes } from "node:crypto";
import { mkdirSync, readFileSync, statSync, symlinkSync, truncateSync, utimesSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import { openFileDevice } from "../../../dist/src/disk/file-device.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { using } from "../../../dist/src/host/using.js";
import { formatFat, planFat } from "../../../dist/src/volume/fat/format.js";
import { getFiles, listFiles, putFiles } from "../../../dist/src/volume/index.js";
import { fileWith, scratch } from "../../support/cli.js";
import { everyPowerCut } from "../../support/faulty-device.js";
import { contentsOf, fatComplaints, fatInMemory, KIB, MIB, tool } from "../../support/volumes.js";

const onImage = (image, work) => using(openFileDevice(image, { writable: true }), (device) => work({ device }));
const sameTree = (a, b) => tool("diff", ["-r", a, b]);

function emptyImage(folder, sizeBytes) {
  const image = fileWith(folder, "fat.img", randomBytes(Math.min(sizeBytes, 2 * MIB)));
  truncateSync(image, sizeBytes);
  return image;
}

function makeTree(folder) {
  const tree = join(folder, "tree");
  mkdirSync(join(tree, "A folder with a long name/empty"), { recursive: true });
  const names = [
    "UPPER.TXT",
    "lower.txt",
    "Grüße 日本語.txt",
    ".hidden",
    "a.b.c.tar.gz",
    "thirteen.char",
    "x".repeat(200),
  ];
  for (const [index, name] of names.entries()) fileWith(tree, name, randomBytes(index * 1024));
  for (let i = 0; i < 40; i++) fileWith(join(tree, "A folder with a long name"), `the same beginning ${i}.dat`, `${i}`);
  fileWith(tree, "large.bin", randomBytes(200_001));
  return tree;
}

for (const [bits, sizeBytes, sectorBytes, clusterBytes] of [
  [12, MIB, 512],
  [16, 9 * MIB, 512],
  [16, 40 * MIB, 4096],
  [32, 40 * MIB, 512, 512],
]) {
  test(`fsck.fat and mtools read our FAT${bits} with ${sectorBytes}-byte sectors`, async (t) => {
    const folder = scratch(t);
    const [image, tree] = [emptyImage(folder, sizeBytes), makeTree(folder)];
    const plan = planFat(sizeBytes, sectorBytes, clusterBytes);
    t.is(plan.bits, bits);
    await onImage(image, async (volume) => {
      await formatFat(volume.device, plan);
      await putFiles(volume, [tree]);
      fileWith(tree, "large.bin", randomBytes(5000));
      for (let i = 0; i < 70; i++) fileWith(tree, `a later file, number ${i}`, "later");
      await putFiles(volume, [tree], "/", { overwrite: true });
    });
    t.deepEqual(await fatComplaints(image), []);
    await tool("mcopy", ["-s", "-i", image, "::tree", join(folder, "out")]);
    await t.notThrowsAsync(sameTree(tree, join(folder, "out")));
  });

  test(`we read and extend mkfs.fat's FAT${bits} with ${sectorBytes}-byte sectors`, async (t) => {
    const folder = scratch(t);
    const [image, tree] = [emptyImage(folder, sizeBytes), makeTree(folder)];
    await tool("mkfs.fat", ["-F", `${bits}`, "-S", `${sectorBytes}`, "-s", "1", "-n", "LABEL", image]);
    await tool("mcopy", ["-s", "-i", image, join(tree, "lower.txt"), tree, "::"]);
    await tool("mdel", ["-i", image, "::lower.txt"]);
    await onImage(image, async (volume) => {
      await putFiles(volume, [join(tree, "large.bin")], "/new/in pieces");
      await getFiles(volume, "/TREE", join(folder, "out"));
      t.deepEqual((await listFiles(volume)).map(({ name }) => name).sort(), ["new", "tree"]);
    });
    await sameTree(tree, join(folder, "out"));
    t.deepEqual(await fatComplaints(image), []);
    await tool("mcopy", ["-i", image, "::new/in pieces", join(folder, "back")]);
    t.deepEqual(readFileSync(join(folder, "back")), readFileSync(join(tree, "large.bin")));
  });
}

test("every size gets the kind of FAT that its number of clusters implies", (t) => {
  const sectors = fc.oneof(fc.integer({ min: 37, max: 70_000 }), fc.integer({ min: 37, max: 2 ** 32 - 1 }));
  const check = (count, clusterBytes) => {
    const plan = planFat(count * 512, 512, clusterBytes);
    const overhead = plan.reservedSectors + 2 * plan.tableSectors + plan.rootSectors;
    const clusters = Math.floor((plan.totalSectors - overhead) / plan.clusterSectors);
    const bits = clusters < 4085 ? 12 : clusters < 65525 ? 16 : 32;
    t.like(plan, { bits, clusterCount: clusters });
    t.true(plan.totalSectors <= count && ((clusters + 2) * bits) / 8 <= plan.tableSectors * 512);
  };
  fc.assert(
    fc.property(sectors, (count) => check(count)),
    { seed: 5, numRuns: 500 },
  );
  for (let count = 4100; count < 4200; count++) check(count, 512);
  for (let count = 66_000; count < 66_700; count += 7) check(count, 512);
  t.throws(() => planFat(2 ** 41, 512), { message: /exfat/ });
});

test("what FAT cannot take is refused before anything is written", async (t) => {
  const [folder, twins] = [scratch(t), scratch(t)];
  const { bytes, volume } = await fatInMemory(200 * KIB);
  const small = fileWith(folder, "small", "1");
  await putFiles(volume, [small]);
  const huge = fileWith(folder, "huge", "");
  truncateSync(huge, 2 ** 32);
  for (const name of ["name", "NAME"]) fileWith(twins, name, name);
  const many = Array.from({ length: 50 }, (_, i) => fileWith(folder, `a name that needs four entries ${i}`, ""));
  const before = Buffer.from(bytes);
  for (const [sources, target, message] of [
    [[small], "/", /would be replaced/],
    [[fileWith(folder, "big", Buffer.alloc(200 * KIB))], "/", /do not fit/],
    [[huge], "/", /4 GiB/],
    [[small], "/a:b", /cannot hold the name/],
    [[small], "/dot.", /ends with a dot/],
    [[small], "/small/below", /a file has that name/],
    [[twins], "/", /cannot tell it from/],
    [many, "/", /so many names/],
  ]) {
    await t.throwsAsync(putFiles(volume, sources, target), { name: "RefusedError", message });
  }
  t.true(bytes.equals(before));
});

test("times are kept, and links in a folder are left out with a warning", async (t) => {
  const [folder, out] = [scratch(t), scratch(t)];
  const moment = new Date(2020, 1, 29, 12, 34, 56);
  utimesSync(fileWith(folder, "file", "x"), moment, moment);
  symlinkSync(out, join(folder, "link"));
  const [{ volume }, warnings] = [await fatInMemory(MIB), []];
  await putFiles(volume, [`${folder}/.`], "/", { onWarning: (message) => warnings.push(message) });
  t.deepEqual(await listFiles(volume), [{ name: "file", path: "/file", type: "file", sizeBytes: 1, modified: moment }]);
  t.regex(warnings[0], /link is left out/);
  await getFiles(volume, "/", out);
  t.deepEqual(statSync(join(out, "file")).mtime, moment);
});

test("a power cut during put leaves every file old or new", async (t) => {
  const folder = scratch(t);
  const { bytes, volume } = await fatInMemory(64 * KIB);
  const [older, newer] = [randomBytes(1500), randomBytes(2500)];
  await putFiles(volume, [fileWith(folder, "KEPT", older), fileWith(folder, "CHANGED", older)], "/SUB/");
  const sources = [
    fileWith(folder, "CHANGED", newer),
    ...Array.from({ length: 14 }, (_, i) => fileWith(folder, `N${i}`, newer)),
  ];
  const work = (device) => putFiles({ device }, sources, "/SUB/", { overwrite: true });
  for await (const cut of everyPowerCut(bytes, work, { modes: ["none", "last-only", "all-but-first"] })) {
    const { "/SUB/KEPT": kept, "/SUB/CHANGED": changed, ...added } = await contentsOf(memoryDevice(cut.bytes));
    t.true(kept.equals(older) && (changed.equals(older) || changed.equals(newer)), cut.label);
    t.true(
      Object.values(added).every((contents) => contents.equals(newer)),
      cut.label,
    );
  }
});
