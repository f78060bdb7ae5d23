// Drives and rescue disks of TrueCrypt and VeraCrypt.
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import * as library from "../../../dist/src/index.js";
import { convertForeign } from "../../../dist/src/system/actions/foreign/convert.js";
import { readRescueIso } from "../../../dist/src/system/rescue/iso.js";
import { fileWith, scratch, trackzeroJson } from "../../support/cli.js";
import { mbrDisk } from "../../support/disks.js";
import { faultyDevice } from "../../support/faulty-device.js";
import { PASSWORD, systemFixture } from "../../support/system.js";

const CREDENTIALS = { password: PASSWORD };
const decryptForeign = (device, credentials, options) => convertForeign(device, credentials, options, "decrypt");
const keyDataOf = (bytes) => bytes.subarray(62 * 512, 63 * 512);

function theirRescueDisk(folder, keyData, originalTrack) {
  const image = Buffer.alloc(1_835_008);
  image.write("TrueCrypt Rescue Disk", 0x8028);
  image.set(keyData, 0x14c00);
  if (originalTrack) image.fill(0x20, 0xd000 + 439, 0xd000 + 440).set(originalTrack.subarray(0, 63 * 512), 0x14e00);
  return fileWith(folder, "theirs.iso", image);
}

/** Their layout: standard key data and ciphertext, their name in sector 0, and nothing of ours. */
async function theirDrive(t, stopAtPercent, firstSector = 63) {
  const original = mbrDisk({ sizeBytes: (firstSector + 512) * 512, firstSector }).fill("text ", firstSector * 512);
  const fixture = systemFixture(t, original);
  const options = {
    rescueIso: fixture.iso,
    format: "truecrypt",
    os: "none",
    pretest: false,
    isoCheck: false,
    stopAtPercent,
  };
  await library.encryptSystem(fixture.disk, CREDENTIALS, options);
  const bytes = readFileSync(fixture.disk)
    .fill(0, 0, 440)
    .fill(0, 512, 62 * 512)
    .fill(0, 63 * 512, firstSector * 512);
  bytes.write("TrueCrypt Boot Loader", 6);
  writeFileSync(fixture.disk, bytes);
  return { ...fixture, original, bytes, journal: join(fixture.folder, "journal") };
}

test("their drive decrypts with a side journal, pauses with the boundary in its header, and gets its loader back", async (t) => {
  const { folder, disk, original, bytes, journal, args, run, refused, status } = await theirDrive(t);
  t.like(await status(), { state: "encrypted", foreign: true });
  await refused(args("decrypt"), /--journal/, 2);
  await run("decrypt", ["--journal", journal, "--stop-at", "50"], 5);
  t.false(existsSync(journal));
  const iso = theirRescueDisk(folder, keyDataOf(bytes), original);
  const restore = () => library.repairSystem(disk, "original-loader", { rescueIso: iso });
  await t.throwsAsync(restore(), { name: "RefusedError" });
  t.like(await run("decrypt", ["--journal", journal]), { state: "plain" });
  await restore();
  t.true(readFileSync(disk).equals(original));
});

test("their drive's paused decryption is turned round, and once it is plain it can be encrypted as ours", async (t) => {
  const { disk, bytes, journal, run } = await theirDrive(t);
  await run("decrypt", ["--journal", journal, "--stop-at", "50"], 5);
  t.like(await run("encrypt", ["--journal", journal]), { state: "encrypted", foreign: true });
  t.true(readFileSync(disk).equals(bytes));

  const roomy = await theirDrive(t, undefined, 512);
  await roomy.run("decrypt", ["--journal", roomy.journal]);
  t.like(await roomy.encrypt(["--pim", "1", "--yes"]), { state: "encrypted", foreign: false });
});

test("a power cut at any write of their drive loses nothing, and only its own journal goes on", async (t) => {
  const { folder, original, bytes } = await theirDrive(t);
  let refusals = 0;
  for (let cutAt = 0, wasCut = true; wasCut; cutAt++) {
    const [device, journal] = [faultyDevice(bytes, { cutAt }), join(folder, `journal-${cutAt}`)];
    await decryptForeign(device, CREDENTIALS, { journal }).catch(() => {});
    wasCut = device.wasCut;
    const medium = device.afterCut("pieces", cutAt);
    const stranger = Buffer.from(medium);
    const refused = await decryptForeign(memoryDevice(stranger), CREDENTIALS, { journal: `${journal}-new` }).then(
      () => false,
      () => ++refusals,
    );
    t.true(stranger.subarray(63 * 512).equals((refused ? medium : original).subarray(63 * 512)), `cut ${cutAt}`);
    await decryptForeign(memoryDevice(medium), CREDENTIALS, { journal });
    t.true(medium.subarray(63 * 512).equals(original.subarray(63 * 512)), `cut ${cutAt}`);
  }
  t.true(refusals > 2);
});

test("their rescue disk's key data is refused on another drive, and where it would record a wrong boundary", async (t) => {
  const [drive, other] = [await theirDrive(t, 50), await theirDrive(t)];
  const madeAtSetup = (await readRescueIso(drive.iso)).keyData;
  writeFileSync(drive.disk, Buffer.from(drive.bytes).fill(0, 62 * 512, 63 * 512));
  for (const [keyData, pattern] of [
    [keyDataOf(other.bytes), /another drive/],
    [madeAtSetup, /wrong about how much/],
  ]) {
    const iso = theirRescueDisk(drive.folder, keyData);
    await drive.refused(
      ["system", "repair", "key-data", drive.disk, "--rescue-iso", iso, "--password-file", drive.passwordFile],
      pattern,
    );
  }
  keyDataOf(drive.bytes).set(madeAtSetup);
  writeFileSync(drive.disk, drive.bytes);
  await drive.refused(drive.args("decrypt", "--journal", drive.journal), /wrong about how much/);
});

const corpus = process.env.TRACKZERO_CORPUS;
(corpus ? test : test.skip)("real VeraCrypt drives get their key data back, export and decrypt", async (t) => {
  const folder = scratch(t);
  const rows = JSON.parse(readFileSync(join(corpus, "manifest.json"))).filter(({ system }) => system);
  const archive = join(corpus, "volumes.tar.xz");
  const members = (await execa("tar", ["-tf", archive])).stdout.split("\n");
  t.is(rows.length, 2);
  for (const row of rows) {
    const member = members.find((name) => name.endsWith(row.file));
    await execa("tar", ["-xf", archive, "-C", folder, member]);
    const bytes = readFileSync(join(folder, member));
    const iso = theirRescueDisk(folder, keyDataOf(bytes));
    const disk = fileWith(folder, "disk.img", bytes.fill(0, 62 * 512, 63 * 512));
    const password = ["--password-file", fileWith(folder, "password", row.password)];
    const { offset = row.dataOffset, sha256 = row.firstSectorSha256 } = row.probe ?? {};
    const digestAt = (path, at) =>
      createHash("sha256")
        .update(readFileSync(path).subarray(at, at + 512))
        .digest("hex");

    await trackzeroJson(t, ["system", "repair", "key-data", disk, "--rescue-iso", iso, ...password]);
    await trackzeroJson(t, ["volume", "export", disk, "--system", "--yes", "-o", join(folder, "scope"), ...password]);
    t.is(digestAt(join(folder, "scope"), offset - row.dataOffset), sha256);
    await trackzeroJson(t, ["system", "decrypt", disk, "--journal", join(folder, "journal"), ...password]);
    t.is(digestAt(disk, offset), sha256);
  }
});
