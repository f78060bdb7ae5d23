// Volumes made by real TrueCrypt and VeraCrypt releases, from the test suites of cryptsetup and three other projects.
import { createHash } from "node:crypto";
import { copyFileSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import test from "ava";
import { openRequested } from "../../../dist/src/cli/open-options.js";
import { readBytes } from "../../../dist/src/disk/block-device.js";
import { using } from "../../../dist/src/host/using.js";
import {
  changePassword,
  exportVolume,
  getFiles,
  migrateByCopy,
  migrateHeader,
  restoreHeader,
} from "../../../dist/src/volume/index.js";
import { scratch } from "../../support/cli.js";
import { cheap, infoOf, plaintextOf, probe, SECOND, TRUECRYPT_FIRST, tool, withVolume } from "../../support/volumes.js";

const corpus = process.env.TRACKZERO_CORPUS;
const withCorpus = corpus ? test.serial : test.serial.skip;
const rows = corpus ? JSON.parse(readFileSync(join(corpus, "manifest.json"), "utf8")) : [];
const OLD = probe("aaaaaaaaaaaa");
let samples;

test.before(async () => {
  samples = mkdtempSync(join(tmpdir(), "tz-corpus-"));
  if (!corpus) return;
  for (const name of ["volumes.tar.xz", "others.tar.xz"]) await tool("tar", ["-xf", join(corpus, name), "-C", samples]);
});
test.after.always(() => rmSync(samples, { recursive: true, force: true }));

function copyOf(t, name) {
  const path = join(scratch(t), name);
  copyFileSync(join(samples, name), path);
  return path;
}

for (const row of rows) {
  test.serial(`${row.file}${row.hidden ? ", the hidden volume," : ""} opens without hints`, async (t) => {
    const { magic, headerVersion, prf, cipher, mode, hidden, system, dataOffset, dataSize, password, pim } = row;
    const credentials = { password, pim, keyfiles: row.keyfiles.map((name) => join(samples, name)) };
    const opening = openRequested(join(samples, row.file), { system, credentials, options: {} }, {});
    await using(opening, async ({ info, device }) => {
      t.like(info, { magic, headerVersion, prf, cipher, mode, hidden, dataOffset, dataSize, headerSource: "primary" });
      const digest = createHash("sha256").update(await readBytes(device, 0, 512));
      if (row.firstSectorSha256) t.is(digest.digest("hex"), row.firstSectorSha256);
    });
  });
}

/** Containers with whole file systems: the name, the password, what the header says, and one file that is inside. */
const WHOLE = [
  ...Object.entries({
    sha512: ["dummy.txt", "sensitive.txt"],
    sha256: ["dummy.txt", "sensitive.txt"],
    ripemd160: ["Dummy.txt", "Sensitive.txt"],
    whirlpool: ["Dummy.txt", "Sensitive.txt"],
    streebog: [],
  }).flatMap(([prf, [outerFile, hiddenFile]]) => [
    [`test.${prf}.hc`, "test", { magic: "VERA", prf, hidden: false }, outerFile],
    [`test.${prf}.hc`, "testhidden", { magic: "VERA", prf, hidden: true }, hiddenFile],
  ]),
  ["test-rijndael-sha1.tc", "password", { prf: "sha1", cipher: "aes", mode: "lrw" }, "content.txt"],
  ["test-rijndael-twofish-serpent-sha1.tc", "password", { prf: "sha1", cipher: "aes-twofish-serpent" }, "context.txt"],
  ["test-serpent-ripemd160.tc", "password", { prf: "ripemd160", cipher: "serpent" }, "content.txt"],
  ["test-twofish-whirlpool.tc", "password", { prf: "whirlpool", cipher: "twofish" }, "content.txt"],
  ["test-twofish-whirlpool-hidden.tc", "outer", { prf: "whirlpool", hidden: false }, "outer.txt"],
  ["test-twofish-whirlpool-hidden.tc", "inner", { prf: "ripemd160", hidden: true }, "inner.txt"],
  ["minvol.tc", "123", { magic: "TRUE", prf: "ripemd160" }, "test.txt"],
  ["minvol.hc", "12345", { magic: "VERA", prf: "sha512" }, "test.txt"],
];

function treeOf(folder) {
  const contents = (path) => (statSync(path).isFile() ? readFileSync(path) : "a folder");
  const names = readdirSync(folder, { recursive: true });
  return Object.fromEntries(names.map((name) => [name, contents(join(folder, name))]));
}

for (const [name, password, facts, knownFile] of WHOLE) {
  withCorpus(`${name}${facts.hidden ? ", the hidden volume," : ""} has the files that mtools finds`, async (t) => {
    const folder = scratch(t);
    const [image, ours, theirs] = ["image", "ours", "theirs"].map((part) => join(folder, part));
    for (const target of [ours, theirs]) mkdirSync(target);
    const options = { hash: facts.prf, ...(name.endsWith(".tc") ? TRUECRYPT_FIRST : {}) };
    await withVolume(join(samples, "others", name), { password }, options, async (volume) => {
      t.like(volume.info, facts);
      await exportVolume(volume, image);
      await getFiles(volume, "/", ours);
    });
    // mcopy fails on an empty root folder, which minfo does not.
    await tool("minfo", ["-i", image, "::"]);
    await tool("mcopy", ["-s", "-i", image, "::*", theirs], { reject: knownFile !== undefined });
    t.deepEqual(treeOf(ours), treeOf(theirs));
    if (knownFile) t.true(Buffer.isBuffer(treeOf(ours)[knownFile]));
  });
}

withCorpus("CBC and LRW headers take a new password, and keep their cipher and data", async (t) => {
  for (const name of ["tc_1-sha1-cbc-cast5", "tc_2-ripemd160-cbc-aes-blowfish", "tc_2-ripemd160-lrw-serpent-aes"]) {
    const [path, options] = [copyOf(t, name), { hash: undefined, ...TRUECRYPT_FIRST }];
    const before = [await infoOf(path, OLD, options), await plaintextOf(path, OLD, options)];
    await changePassword(path, OLD, { password: SECOND }, options);
    t.deepEqual([await infoOf(path, probe(SECOND), options), await plaintextOf(path, probe(SECOND), options)], before);
  }
});

withCorpus("zeroed sectors do not make another CBC volume's key seem to fit", async (t) => {
  const options = { from: join(samples, "tc_2-ripemd160-cbc-aes-twofish"), hash: "ripemd160" };
  await t.throwsAsync(restoreHeader(copyOf(t, "tc_2-ripemd160-cbc-aes"), OLD, options), { message: /another key/ });
});

withCorpus("a TrueCrypt 6 header migrates in place, and an LRW volume by copying", async (t) => {
  const after = cheap("veracrypt", SECOND);
  const six = copyOf(t, "tc_4-sha512-xts-serpent-aes");
  const plaintext = await plaintextOf(six, OLD);
  await migrateHeader(six, OLD, after);
  t.like(await infoOf(six, after), { magic: "VERA", headerVersion: 5, cipher: "serpent-aes", sectorSize: 512 });
  t.deepEqual(await plaintextOf(six, after), plaintext);

  const lrw = copyOf(t, "tc_2-ripemd160-lrw-twofish");
  await t.throwsAsync(migrateHeader(lrw, OLD, after), { name: "RefusedError", message: /--output/ });
  t.like(await migrateByCopy(lrw, `${lrw}.new`, OLD, after), { magic: "VERA", cipher: "twofish", mode: "xts" });
  t.deepEqual(await plaintextOf(`${lrw}.new`, after), await plaintextOf(lrw, OLD, { hash: "ripemd160" }));
});
