// Volumes made by real TrueCrypt and VeraCrypt releases, from cryptsetup's test suite.
import { createHash } from "node:crypto";
import { copyFileSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import test from "ava";
import { openRequested } from "../../../dist/src/cli/open-options.js";
import { readBytes, using } from "../../../dist/src/disk/block-device.js";
import { changePassword, migrateByCopy, migrateHeader, restoreHeader } from "../../../dist/src/volume/index.js";
import { scratch } from "../../support/cli.js";
import { cheap, infoOf, plaintextOf, probe, SECOND, TRUECRYPT_FIRST, tool } from "../../support/volumes.js";

const corpus = process.env.TRACKZERO_CORPUS;
const withCorpus = corpus ? test.serial : test.serial.skip;
const rows = corpus ? JSON.parse(readFileSync(join(corpus, "manifest.json"), "utf8")) : [];
const OLD = probe("aaaaaaaaaaaa");
let samples;

test.before(async () => {
  samples = mkdtempSync(join(tmpdir(), "tz-corpus-"));
  if (corpus) await tool("tar", ["-xf", join(corpus, "volumes.tar.xz"), "-C", samples]);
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
