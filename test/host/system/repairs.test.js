import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import * as library from "../../../dist/src/index.js";
import { changeBootPassword } from "../../../dist/src/system/actions/change-password.js";
import { convertDrive } from "../../../dist/src/system/actions/conversion.js";
import { restoreKeyData, restoreLoader, restoreOriginalLoader } from "../../../dist/src/system/actions/repair.js";
import { findDescriptor, unlockDrive } from "../../../dist/src/system/drive/drive.js";
import { readRescueIso } from "../../../dist/src/system/rescue/iso.js";
import { fileWith, trackzeroJson } from "../../support/cli.js";
import { mbrDisk, sha256Of } from "../../support/disks.js";
import { everyPowerCut } from "../../support/faulty-device.js";
import { PASSWORD, systemFixture } from "../../support/system.js";

const ADMIN = { password: PASSWORD, pim: 1 };
const USER = { password: "the user soon forgets this one", pim: 2 };
const LAYOUTS = {
  gap: { sizeBytes: 1024 * 512, firstSector: 512, bootManagerSectors: 109 },
  compact: { sizeBytes: 575 * 512, firstSector: 63 },
};

async function encrypted(t, make = LAYOUTS.gap, options = {}) {
  const fixture = systemFixture(t, make);
  const { disk, iso } = fixture;
  const original = readFileSync(disk);
  await library.encryptSystem(disk, ADMIN, { rescueIso: iso, os: "none", pretest: false, isoCheck: false, ...options });
  return {
    ...fixture,
    original,
    repairArgs: (repair, from = iso) => [
      "system",
      "repair",
      repair,
      disk,
      "--rescue-iso",
      from,
      "--password-file",
      fixture.passwordFile,
    ],
    repair: (repair, from = iso) => library.repairSystem(disk, repair, { rescueIso: from, credentials: ADMIN }),
    wipe: (from, to) => writeFileSync(disk, readFileSync(disk).fill(0, from * 512, to * 512)),
    async expectOriginal() {
      await library.decryptSystem(disk, { password: PASSWORD });
      t.true(readFileSync(disk).equals(original));
    },
    async expectRefusal(attempt, message) {
      const before = sha256Of(disk);
      await t.throwsAsync(attempt(), { name: "RefusedError", message });
      t.is(sha256Of(disk), before);
    },
  };
}

/** As the prompt does it: with the stored PIM. */
async function opens(bytes, { password }) {
  const device = memoryDevice(bytes);
  const descriptor = await findDescriptor(device);
  return Boolean(
    descriptor &&
      (await unlockDrive(device, descriptor, { password }).then(
        (drive) => drive.close().then(() => true),
        () => false,
      )),
  );
}

async function decryptedButInstalled(bytes) {
  const device = memoryDevice(bytes);
  await convertDrive(await unlockDrive(device, await findDescriptor(device), ADMIN), { direction: "decrypt" });
  return bytes;
}

test("password reset: the admin's password comes back on a drive whose conversion has moved on", async (t) => {
  const { disk, repairArgs, expectOriginal } = await encrypted(t, LAYOUTS.gap, { stopAtPercent: 25 });
  await library.changeSystemPassword(disk, ADMIN, USER);
  await library.resumeSystem(disk, USER, { stopAtPercent: 75 });
  t.like(await trackzeroJson(t, repairArgs("key-data")), { state: "encrypting", encryptedBytes: 384 * 512 });
  const bytes = readFileSync(disk);
  t.false(await opens(bytes, USER));
  t.deepEqual(bytes.subarray(62 * 512, 63 * 512), bytes.subarray(272 * 512, 273 * 512));
  await expectOriginal();
});

for (const [layout, make] of Object.entries(LAYOUTS)) {
  test(`${layout}: a destroyed first track is repaired, partition table and all`, async (t) => {
    const { disk, wipe, repair, expectOriginal } = await encrypted(t, make);
    wipe(1, 63);
    await repair("loader");
    await repair("key-data");
    t.like(await library.systemStatus(disk), { state: "encrypted", loader: "ok" });
    wipe(0, 63);
    await repair("key-data");
    await expectOriginal();
  });

  test(`${layout}: a power cut at any write of a password change or a repair leaves a password working`, async (t) => {
    const { disk, iso, original } = await encrypted(t, make);
    const rescue = await readRescueIso(iso);
    const modes = ["last-only", "all-but-first", "pieces"];
    const admins = readFileSync(disk);
    const users = Buffer.from(admins);
    await changeBootPassword(memoryDevice(users), ADMIN, USER);
    const changes = [
      [admins, (device) => changeBootPassword(device, ADMIN, USER)],
      [Buffer.from(admins).fill(0, 62 * 512, 63 * 512), (device) => changeBootPassword(device, ADMIN, USER)],
      [users, (device) => restoreKeyData(device, rescue, ADMIN)],
      [users, (device) => restoreLoader(device, rescue)],
    ];
    for (const [start, change] of changes) {
      for await (const { bytes, label } of everyPowerCut(start, change, { modes })) {
        t.true((await opens(bytes, ADMIN)) || (await opens(bytes, USER)), label);
      }
    }
    const uninstall = (device) => restoreOriginalLoader(device, rescue, ADMIN);
    for await (const { bytes, label } of everyPowerCut(await decryptedButInstalled(admins), uninstall, { modes })) {
      if (!bytes.equals(original)) await uninstall(memoryDevice(bytes));
      t.true(bytes.equals(original), label);
    }
  });

  test(`${layout}: a clone's rescue disk is refused, also when the drive has lost its journal`, async (t) => {
    const [drive, clone] = [await encrypted(t, make), await encrypted(t, make)];
    for (const repair of ["loader", "key-data", "original-loader"]) {
      await drive.expectRefusal(() => drive.repair(repair, clone.iso), /another drive/);
    }
    drive.wipe(1, make.firstSector);
    await drive.repair("loader", clone.iso);
    await drive.expectRefusal(() => drive.repair("key-data", clone.iso), /another drive/);
    await drive.repair("key-data");
    t.true(await opens(readFileSync(drive.disk), ADMIN));
  });
}

test("the repairs keep today's partition table", async (t) => {
  const { disk, original, repair, repairArgs } = await encrypted(t);
  const bytes = readFileSync(disk).fill(0, 0, 440);
  bytes[450] = original[450] = 0x8e;
  writeFileSync(disk, bytes);
  await trackzeroJson(t, repairArgs("loader").slice(0, -2));
  await repair("key-data");
  writeFileSync(disk, await decryptedButInstalled(readFileSync(disk)));
  t.like(await trackzeroJson(t, repairArgs("original-loader")), { state: "plain" });
  t.true(readFileSync(disk).equals(original));
});

test("refused: the original loader while anything is encrypted, a wrong password, and a file that is no rescue disk", async (t) => {
  const { folder, passwordFile, repairArgs, refused } = await encrypted(t, LAYOUTS.gap, { stopAtPercent: 1 });
  await refused(repairArgs("original-loader"), /still encrypted/);
  await refused(repairArgs("key-data", fileWith(folder, "other.iso", Buffer.alloc(2 ** 20))), /no rescue disk/);
  writeFileSync(passwordFile, USER.password);
  await refused(repairArgs("key-data"), /does not open the rescue disk/, 3);
});

test("without a journal, the drive's own header gives the boundary, and the rescue disk's is not believed", async (t) => {
  const { disk, wipe, repair, expectRefusal, expectOriginal } = await encrypted(t, LAYOUTS.gap, { stopAtPercent: 50 });
  const half = readFileSync(disk);
  wipe(1, 512);
  await expectRefusal(() => repair("key-data"), /wrong about how much of the drive is encrypted/);
  for (const how of ["key-data", "journal"]) {
    writeFileSync(disk, half);
    wipe(256, 272);
    await repair(how);
    t.like(await library.systemStatus(disk), { encryptedBytes: 256 * 512 });
  }
  await expectOriginal();
});

test("a rescue disk from before the scope was extended does not shrink it", async (t) => {
  const { disk, wipe, repair } = await encrypted(t);
  writeFileSync(disk, Buffer.alloc(2 ** 18), { flag: "a" });
  await library.extendSystem(disk, ADMIN);
  wipe(1, 512);
  await repair("key-data");
  t.like(await library.systemStatus(disk), { state: "encrypted", scopeSize: 2 ** 19 });
});

test("a partition that was formatted without the key is not decrypted", async (t) => {
  const { disk, expectRefusal } = await encrypted(t);
  writeFileSync(disk, readFileSync(disk).fill("XFSB\0", 512 * 512, 513 * 512));
  await expectRefusal(() => library.decryptSystem(disk, ADMIN), /holds unencrypted data/);
});

test("rescue create makes a disk for today's password, and rescue verify tells whose a disk is", async (t) => {
  const [{ folder, disk, iso, passwordFile }, other] = [await encrypted(t), await encrypted(t, mbrDisk())];
  await library.changeSystemPassword(disk, ADMIN, USER);
  const [newer, userFile] = [join(folder, "newer.iso"), fileWith(folder, "user", USER.password)];
  await trackzeroJson(t, ["rescue", "create", disk, "-o", newer, "--password-file", userFile]);
  const verify = (file, password, exitCode) =>
    trackzeroJson(
      t,
      ["rescue", "verify", file, "--disk", disk, "--no-iso-check", "--password-file", password],
      exitCode,
    );
  t.like(await verify(newer, userFile), { keyChecked: true, samePassword: true, booted: false });
  t.like(await verify(iso, passwordFile), { keyChecked: true, samePassword: false });
  await verify(other.iso, passwordFile, 4);
});
