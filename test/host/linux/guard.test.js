// The guard and the hibernation note, run on image files under a root of their own.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import test from "ava";
import { openFileDevice } from "../../../dist/src/disk/file-device.js";
import { using } from "../../../dist/src/host/using.js";
import { installLoader, removeLoader } from "../../../dist/src/system/firmware/bios/install.js";
import { encodeDescriptor } from "../../../dist/src/system/format/descriptor.js";
import { planGeometry } from "../../../dist/src/system/format/geometry.js";
import { writeNote } from "../../../dist/src/system/format/notes.js";
import { newDriveKey, sealKeyData, writeKeyData } from "../../../dist/src/system/keys/key-data.js";
import { gptDisk, mbrDisk, seededBytes } from "../../support/disks.js";
import { SCRIPTS } from "../../support/linux-shell.js";
import { sfdisk, sgdisk } from "../../support/loader/outside-tools.js";

const SETTINGS = { format: "veracrypt", cipher: "aes", prf: "sha256", iterations: 200_000, driveId: "5a".repeat(16) };
const GRUB = "/usr/lib/grub/i386-pc";

/** A drive with the loader installed, as the guard finds it after a boot. */
async function bootedDrive(t, scheme = "mbr", firstSector = 2048) {
  const root = mkdtempSync(join(tmpdir(), "guard-"));
  t.teardown(() => rmSync(root, { recursive: true }));
  const [path, state] = [join(root, "disk"), join(root, "run/trackzero/boot")];
  if (scheme === "gpt") gptDisk(path);
  else writeFileSync(path, mbrDisk({ firstSector }));
  const descriptor = { ...SETTINGS, ...planGeometry(scheme, firstSector) };
  const record = { direction: "none", scopeStart: firstSector, scopeEnd: 4096, zoneStart: firstSector, zoneSectors: 0 };
  const withDevice = (work) => using(openFileDevice(path, { writable: true }), work);
  const key = await newDriveKey(descriptor, { password: "old", pim: 1 });
  await withDevice((device) => installLoader(device, descriptor, key, record));

  for (const folder of [state, join(root, "var/log")]) mkdirSync(folder, { recursive: true });
  const hex = encodeDescriptor(descriptor).toString("hex");
  writeFileSync(join(state, "state"), `VERSION=1\nDISK=..${path}\nDESCRIPTOR=${hex}\n`);
  writeFileSync(join(state, "sector-zero"), `${readFileSync(path).toString("hex", 0, 512).replace(/../g, " $&")}\n`);
  const env = { ...process.env, TRACKZERO_TEST_ROOT: root };
  const drive = {
    descriptor,
    withDevice,
    bytes: () => readFileSync(path),
    log: () => readFileSync(join(root, "var/log/trackzero.log"), "utf8"),
    run: (script, action) => spawnSync("sh", [join(SCRIPTS, script), action], { env, encoding: "utf8" }),
    overwrite: (offset, bytes) => writeFileSync(path, drive.bytes().fill(bytes, offset, offset + bytes.length)),
    async changePassword() {
      const changed = await newDriveKey(descriptor, { password: "new", pim: 2 }, key.keyMaterial);
      const sealed = { keyData: sealKeyData(descriptor, changed, record), pim: changed.pim };
      await withDevice((device) => writeKeyData(device, descriptor, sealed, key));
    },
  };
  t.like(drive.run("guard", "boot"), { status: 0, stderr: "" });
  return drive;
}

function expectRepair(t, drive, expected) {
  t.is(drive.run("guard", "check").status, 0);
  t.true(drive.bytes().equals(expected), drive.log());
}

for (const [what, scheme, bytes] of [
  ["zeros over the whole track", "mbr", Buffer.alloc(63 * 512)],
  ["noise over the whole track", "mbr", seededBytes(63 * 512, 9)],
  ["zeros over the track and a GPT", "gpt", Buffer.alloc(63 * 512)],
]) {
  test(`${what}: repaired exactly, and a password changed since boot stays`, async (t) => {
    const drive = await bootedDrive(t, scheme);
    await drive.changePassword();
    const expected = drive.bytes();
    drive.overwrite(0, bytes);
    expectRepair(t, drive, withUnusedSectors(expected, drive, scheme));
    t.regex(drive.log(), /repaired the key data/);
  });
}

/** Sectors 57 to 60 of a track with a gap behind it hold nothing, and are not repaired. */
function withUnusedSectors(expected, drive, scheme) {
  if (scheme === "mbr") drive.bytes().copy(expected, 57 * 512, 57 * 512, 61 * 512);
  return expected;
}

test("noise in sector 62 alone is repaired, but the second half of a password change is left to finish", async (t) => {
  const drive = await bootedDrive(t);
  const before = drive.bytes();
  drive.overwrite(62 * 512, seededBytes(512, 3));
  expectRepair(t, drive, before);
  await drive.changePassword();
  drive.overwrite(61 * 512, before.subarray(61 * 512, 63 * 512));
  expectRepair(t, drive, drive.bytes());
});

test("a GRUB written over the track becomes the saved track", async (t) => {
  const drive = await bootedDrive(t);
  const expected = drive.bytes();
  const boot = readFileSync(join(GRUB, "boot.img")).subarray(0, 440);
  const core = Buffer.concat([readFileSync(join(GRUB, "diskboot.img")), seededBytes(61 * 512, 4)]);
  for (const [offset, bytes] of [
    [0, boot],
    [512, core],
  ]) {
    drive.overwrite(offset, bytes);
    expected.set(bytes, drive.descriptor.savedTrackSector * 512 + offset);
  }
  expectRepair(t, drive, withUnusedSectors(expected, drive, "mbr"));
});

test("without a gap, the boot code and the loader come back from the track as it was at boot", async (t) => {
  const drive = await bootedDrive(t, "mbr", 63);
  const before = drive.bytes();
  drive.overwrite(0, Buffer.alloc(20 * 512));
  expectRepair(t, drive, before);
});

function toGpt(bytes) {
  sfdisk(bytes, ",1024\n", "-N", "1");
  sgdisk(bytes, "--mbrtogpt");
}

function coverOnMbr(bytes) {
  sfdisk(bytes, "1,100\n", "--append");
  bytes.fill("data", 512, 101 * 512);
}

function coverOnGpt(bytes) {
  sgdisk(bytes, "-j", "2", "-a", "1", "-n", "3:34:100");
  bytes.fill("data", 34 * 512, 101 * 512);
}

for (const [scheme, firstSector, change, reason] of [
  ["mbr", 2048, toGpt, "converted from MBR to GPT"],
  ["mbr", 63, toGpt, "converted from MBR to GPT"],
  ["gpt", 2048, (bytes) => sgdisk(bytes, "--gpttombr=2"), "converted from GPT to MBR"],
  ["mbr", 2048, coverOnMbr, "a partition now starts at sector 1,"],
  ["gpt", 2048, coverOnGpt, "a partition now starts at sector 34,"],
]) {
  test(`${scheme} from sector ${firstSector}, ${reason} nothing is repaired or noted`, async (t) => {
    const drive = await bootedDrive(t, scheme, firstSector);
    const changed = drive.bytes();
    change(changed);
    drive.overwrite(0, changed);
    t.is(drive.run("guard", "check").status, 1);
    t.regex(drive.log(), new RegExp(`DANGER: .*${reason}`));
    t.regex(drive.run("hibernation", "before").stderr, new RegExp(`not hibernating: .*${reason}`));
    t.true(drive.bytes().equals(changed));
  });
}

test("a loader that a decryption has removed is not put back", async (t) => {
  const drive = await bootedDrive(t);
  await drive.withDevice((device) => removeLoader(device, drive.descriptor));
  const plain = drive.bytes();
  t.is(drive.run("guard", "check").status, 0);
  t.true(drive.bytes().equals(plain));
});

test("waking clears the hibernated note and nothing else", async (t) => {
  const drive = await bootedDrive(t);
  drive.overwrite(drive.descriptor.noteCopySector * 512 + 64, seededBytes(432));
  const awake = drive.bytes();
  await drive.withDevice((device) => writeNote(device, drive.descriptor, "hibernated", 1));
  t.is(drive.run("hibernation", "after").status, 0);
  t.true(drive.bytes().equals(awake));
});
