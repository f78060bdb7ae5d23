import { randomBytes } from "node:crypto";
import { appendFileSync, readdirSync, readFileSync, statSync, truncateSync } from "node:fs";
import { dirname } from "node:path";
import test from "ava";
import { keepSpareHeader } from "../../../dist/src/volume/header/spare.js";
import {
  backupHeader,
  changePassword,
  createHiddenVolume,
  migrateHeader,
  restoreHeader,
} from "../../../dist/src/volume/index.js";
import { fileWith, scratch } from "../../support/cli.js";
import {
  cheap,
  FIRST,
  infoOf,
  KIB,
  MIB,
  makeVolume,
  plaintextOf,
  probe,
  readAt,
  SECOND,
  SHA512,
  THIRD,
  tool,
  withVolume,
  writeAt,
} from "../../support/volumes.js";

const WRONG = { name: "WrongPasswordError" };

async function withHidden(t, format) {
  const path = await makeVolume(scratch(t), format);
  await createHiddenVolume(path, cheap(format, SECOND), probe(FIRST), { sizeBytes: 100 * KIB });
  return path;
}

test("a change of password, keyfiles, PIM and KDF reaches both headers, and nothing else", async (t) => {
  const path = await withHidden(t, "veracrypt");
  const [before, { mtimeNs }] = [readFileSync(path), statSync(path, { bigint: true })];
  const plaintext = await plaintextOf(path, probe(FIRST));
  const changed = { password: THIRD, pim: 2, keyfiles: [fileWith(scratch(t), "key", "k")] };
  await changePassword(path, probe(FIRST), changed, { newHash: "sha256", wipePasses: 2 });
  t.is(statSync(path, { bigint: true }).mtimeNs, mtimeNs);
  await t.throwsAsync(infoOf(path, probe(FIRST)), WRONG);
  t.deepEqual(await plaintextOf(path, changed, { hash: "sha256", backupHeader: true }), plaintext);
  await changePassword(path, changed, probe(THIRD), { hash: "sha256", newHash: "sha512" });
  t.is((await infoOf(path, probe(THIRD))).headerSource, "primary");
  for (const offset of [0, MIB - 128 * KIB]) writeAt(path, offset, before.subarray(offset, offset + 512));
  t.true(readFileSync(path).equals(before));
});

test("the outer and the hidden volume cannot be given one password", async (t) => {
  const path = await withHidden(t, "veracrypt");
  await t.throwsAsync(changePassword(path, probe(FIRST), probe(SECOND)), { name: "RefusedError", message: /hidden/ });
  await t.throwsAsync(changePassword(path, probe(SECOND), probe(FIRST)), { name: "RefusedError", message: /outer/ });
});

test("in a container that was cut short or padded, no backup header lands on other data", async (t) => {
  for (const resize of [
    (path) => truncateSync(path, 600 * KIB),
    (path) => appendFileSync(path, randomBytes(200 * KIB)),
  ]) {
    const path = await makeVolume(scratch(t), "veracrypt");
    resize(path);
    const before = readFileSync(path);
    await changePassword(path, probe(FIRST), probe(THIRD));
    t.is((await infoOf(path, probe(THIRD), { allowTruncated: true })).headerSource, "primary");
    const after = readFileSync(path);
    t.true(after.subarray(512, MIB - 128 * KIB).equals(before.subarray(512, MIB - 128 * KIB)));
    t.true(after.subarray(MIB).equals(before.subarray(MIB)));
  }
});

for (const [format, fileBytes, hiddenOffset] of [
  ["veracrypt", 128 * KIB, 64 * KIB],
  ["truecrypt5", 1024, MIB - 1536],
]) {
  test(`${format}: a backup file brings back the standard and the hidden header`, async (t) => {
    const path = await withHidden(t, format);
    const file = `${path}.header`;
    const plaintexts = [await plaintextOf(path, probe(FIRST)), await plaintextOf(path, probe(SECOND))];
    const result = await backupHeader(path, probe(FIRST), file, { hidden: probe(SECOND) });
    t.deepEqual(result, { sizeBytes: fileBytes, headers: ["standard", "hidden"] });
    t.is(statSync(file).size, fileBytes);
    await changePassword(path, probe(FIRST), cheap(format, THIRD));
    writeAt(path, hiddenOffset, Buffer.alloc(512));
    t.deepEqual(await plaintextOf(path, probe(SECOND), { headerFile: file }), plaintexts[1]);
    for (const password of [FIRST, SECOND]) await restoreHeader(path, probe(password), { from: file });
    for (const password of [FIRST, SECOND]) t.is((await infoOf(path, probe(password))).headerSource, "primary");
    await t.throwsAsync(infoOf(path, probe(THIRD)), WRONG);
    t.deepEqual((await plaintextOf(path, probe(FIRST))).subarray(0, 64 * KIB), plaintexts[0].subarray(0, 64 * KIB));
  });
}

test("cryptsetup reads a backup file, and a migrated header", async (t) => {
  const path = await withHidden(t, "truecrypt");
  const plaintext = await plaintextOf(path, probe(SECOND));
  await migrateHeader(path, probe(SECOND));
  t.deepEqual(await plaintextOf(path, probe(SECOND)), plaintext);
  t.is((await infoOf(path, probe(FIRST))).magic, "TRUE");
  await backupHeader(path, probe(SECOND), `${path}.header`);
  for (const file of [path, `${path}.header`]) {
    const args = ["tcryptDump", "-h", "sha512", "-c", "aes", "--veracrypt-pim", "1", "--tcrypt-hidden", file];
    t.regex((await tool("cryptsetup", args, { input: `${SECOND}\n` })).stdout, /VERACRYPT header/);
  }
});

test("another volume's header is not restored", async (t) => {
  const folder = scratch(t);
  const [other, file] = [await makeVolume(folder, "veracrypt", { name: "other" }), `${folder}/header`];
  await backupHeader(other, probe(FIRST), file);
  for (const [name, options, message] of [
    ["same password", {}, /holds another key/],
    ["other password", { credentials: probe(THIRD) }, /nothing but noise/],
    ["smaller", { sizeBytes: 512 * KIB }, /is for a volume of 1048576 bytes/],
  ]) {
    const path = await makeVolume(folder, "veracrypt", { name, ...options });
    const before = readFileSync(path);
    await t.throwsAsync(restoreHeader(path, probe(FIRST), { from: file }), { name: "RefusedError", message });
    t.true(readFileSync(path).equals(before));
  }
});

test("a key that cannot be checked is restored only by force, which spares the embedded backup", async (t) => {
  const path = await makeVolume(scratch(t), "veracrypt", { filesystem: "none" });
  const from = `${path}.header`;
  await backupHeader(path, probe(FIRST), from);
  await changePassword(path, probe(FIRST), probe(THIRD));
  await withVolume(path, probe(THIRD), { writable: true }, ({ device }) =>
    device.write(randomBytes(device.sizeBytes), 0),
  );
  await t.throwsAsync(restoreHeader(path, probe(FIRST), { from }), { message: /--force/ });
  await restoreHeader(path, probe(FIRST), { from, force: true });
  t.is((await infoOf(path, probe(FIRST))).headerSource, "primary");
  t.is((await infoOf(path, probe(THIRD))).headerSource, "backup");
});

test("a spare from an interrupted change opens the volume, and goes once it is restored", async (t) => {
  const path = await makeVolume(scratch(t), "truecrypt5");
  const spare = await keepSpareHeader(path, readAt(path, 0, 512));
  writeAt(path, 256, randomBytes(256));
  const warnings = [];
  await infoOf(path, probe(FIRST), { onWarning: (message) => warnings.push(message) });
  t.true(warnings[0].includes(`--from ${spare}`));
  await restoreHeader(path, probe(FIRST), { from: spare, ...SHA512 });
  t.is((await infoOf(path, probe(FIRST))).headerSource, "primary");
  t.deepEqual(readdirSync(dirname(path)), ["truecrypt5.vol"]);
});

test("a volume that is open for writing cannot be changed or replaced meanwhile", async (t) => {
  const folder = scratch(t);
  const path = await makeVolume(folder, "veracrypt");
  await withVolume(path, probe(FIRST), { writable: true }, async () => {
    const attempts = [
      changePassword(path, probe(FIRST), probe(THIRD)),
      makeVolume(folder, "veracrypt", { overwrite: true }),
    ];
    await Promise.all(attempts.map((attempt) => t.throwsAsync(attempt, { name: "RefusedError", message: /in use/ })));
  });
});
