// In FAT one file has one identity: no name reaches another file, and every file can be reached by a name.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { encodeLongName, encodeShortEntry } from "../../../dist/src/volume/fat/entries.js";
import { openFileSystem } from "../../../dist/src/volume/fat/filesystem.js";
import { nameKey } from "../../../dist/src/volume/fat/names.js";
import { openFat, ROOT } from "../../../dist/src/volume/fat/reader.js";
import { listFiles, putFiles } from "../../../dist/src/volume/index.js";
import { fileWith, scratch } from "../../support/cli.js";
import { contentsOf, fatComplaints, fatInMemory, MIB, mtool, tool } from "../../support/volumes.js";

const short = (name) => Buffer.from(name.padEnd(11), "latin1");
const EMPTY = { isFolder: false, sizeBytes: 0, firstCluster: 0, modified: new Date() };
const entry = (name, caseFlags = 0) => encodeShortEntry(short(name), EMPTY).fill(caseFlags, 12, 13);
const long = (name, alias) => Buffer.concat([encodeLongName(name, short(alias)), entry(alias)]);
const texts = async (device) =>
  Object.fromEntries(Object.entries(await contentsOf(device)).map(([k, v]) => [k, `${v}`]));

async function withRoot(entries) {
  const { bytes, volume } = await fatInMemory(MIB);
  bytes.set(Buffer.concat(entries), (await openFat(volume.device)).geometry.rootOffset);
  return volume;
}

test("letters are paired as in the table that mkntfs writes for Windows", async (t) => {
  const image = fileWith(scratch(t), "image", Buffer.alloc(2 * MIB));
  await tool("mkntfs", ["-Q", "-F", "-q", image]);
  const { stdout } = await tool("ntfscat", [image, "$UpCase"], { encoding: "buffer", stripFinalNewline: false });
  const table = Buffer.from(stdout);
  const firstOf = (firsts, key, unit) => firsts.get(key) ?? firsts.set(key, unit).get(key);
  const [ours, theirs] = [new Map(), new Map()];
  const differing = Array.from({ length: 65_536 }, (_, unit) => unit).filter(
    (unit) =>
      firstOf(ours, nameKey(String.fromCharCode(unit)), unit) !== firstOf(theirs, table.readUInt16LE(2 * unit), unit),
  );
  t.deepEqual(differing, []);
  t.not(nameKey("\u{10400}"), nameKey("\u{10428}"));
});

test("entries whose names collide are each reached by the name that is listed", async (t) => {
  const entries = [
    ...[entry("\x80"), entry("\x87"), entry("\x80", 0x08)],
    ...[entry("\x05A"), entry("\x95\x5c"), entry("\x95_"), entry("\x83a"), entry("\x83A")],
    ...[long("same", "ONE"), long("same", "TWO"), long("SAME", "THREE"), entry("SAME"), entry("SAME")],
    ...[long("a\ud800", "FOUR"), long("a\ud801", "FIVE"), long("dot.", "SIX"), long("dot", "SEVEN"), entry("")],
  ];
  for (const codePage of [437, 866, 932, 1]) {
    const { device } = await withRoot(entries);
    const fs = await openFileSystem(device, { codePage });
    const names = (await fs.list(ROOT)).map(({ name }) => name);
    t.is(new Set(names).size, entries.length);
    for (const name of names) await fs.write(await fs.find(ROOT, name), 0, Buffer.from(name));
    await fs.close();
    t.deepEqual(Object.values(await texts(device)), names);
  }
});

test("a Japanese short name that mtools wrote is read in its code page", async (t) => {
  const { bytes } = await fatInMemory(MIB);
  const image = fileWith(scratch(t), "image", bytes);
  await mtool("mmd", image, ["::表示"], 932);
  const { device } = await withRoot([entry("\x95\x5c\x8e\xa6"), entry("\x05\x40")]);
  const namesIn = async (one) => (await (await openFileSystem(one, { codePage: 932 })).list(ROOT)).map((e) => e.name);
  t.deepEqual(await namesIn(memoryDevice(readFileSync(image))), ["表示"]);
  t.deepEqual(await namesIn(device), ["表示", "蕁"]);
});

test("a new name takes nothing over from a label, a stray long name, or what follows the end mark", async (t) => {
  const label = entry("LABEL").fill(0x08, 11, 12);
  const leftovers = [Buffer.alloc(32), ...Array.from({ length: 40 }, (_, index) => entry(`GHOST${index}`))];
  const volume = await withRoot([label, encodeLongName("stray", short("A0")), ...leftovers]);
  const names = [...Array.from({ length: 14 }, (_, index) => `A${index}`), "LABEL"];
  const folder = scratch(t);
  for (const [index, name] of names.entries()) {
    await putFiles(volume, [fileWith(folder, name, "")]);
    t.deepEqual((await listFiles(volume)).map((one) => one.name).sort(), names.slice(0, index + 1).sort());
  }
});

test("a file named like another's short alias does not overwrite it", async (t) => {
  const [folder, { bytes, volume }] = [scratch(t), await fatInMemory(MIB)];
  await putFiles(volume, [fileWith(folder, "Quarterly report.txt", "long")]);
  await putFiles(volume, [fileWith(folder, "QUARTE~1.TXT", "short")], "/", { overwrite: true });
  t.deepEqual(await texts(volume.device), { "/Quarterly report.txt": "long", "/QUARTE~1.TXT": "short" });
  const image = fileWith(folder, "image", bytes);
  t.deepEqual(await fatComplaints(image), []);
  t.is((await mtool("mtype", image, ["::QUARTE~1.TXT"])).stdout, "short");
});

test("put refuses what would merge on FAT, and names that are not UTF-8", async (t) => {
  const [folder, { bytes, volume }] = [scratch(t), await fatInMemory(MIB)];
  for (const name of ["a", "b", "twins/Docs", "twins/docs", "latin"])
    mkdirSync(join(folder, name), { recursive: true });
  const latin = Buffer.concat([Buffer.from(folder), Buffer.from("/latin/caf\xe9", "latin1")]);
  writeFileSync(latin, "");
  const before = Buffer.from(bytes);
  for (const [sources, target, message] of [
    [[fileWith(folder, "a/x", "1"), fileWith(folder, "b/x", "2")], "/", /b\/x .*cannot tell it from .*a\/x/],
    [[join(folder, "twins")], "/", /cannot tell it from/],
    [[join(folder, "latin")], "/", /caf\\xe9 is not UTF-8/],
    [[`${latin}`], "/", /is not UTF-8/],
    [[join(folder, "a/x")], "/caf\ufffd", /is not UTF-8/],
  ]) {
    await t.throwsAsync(putFiles(volume, sources, target, { overwrite: true }), { name: "RefusedError", message });
  }
  t.true(bytes.equals(before));
});

test("put stores no file that changed after it was planned", async (t) => {
  const [folder, { volume }] = [scratch(t), await fatInMemory(MIB)];
  const source = fileWith(folder, "file", "old");
  await putFiles(volume, [source]);
  const device = {
    ...volume.device,
    write(...args) {
      writeFileSync(source, "longer");
      return volume.device.write(...args);
    },
  };
  fileWith(folder, "file", "new");
  await t.throwsAsync(putFiles({ device }, [source], "/", { overwrite: true }), { message: /changed meanwhile/ });
  t.deepEqual(await texts(volume.device), { "/file": "old" });
});
