// The loader's check before it writes, on drives that other programs have changed.
import test from "ava";
import { createXts } from "../../../dist/src/crypto/modes/xts.js";
import { waitForPrompt } from "../../../dist/src/system/boot-test/password-prompt.js";
import { enterPassword, expectOutcome, returnToFirstScreen } from "../../../dist/src/system/boot-test/repair-menu.js";
import { KEY_DATA_SECTOR, NOTE_SECTOR } from "../../../dist/src/system/format/layout.js";
import { seededBytes } from "../../support/disks.js";
import {
  boot,
  convertOnHost,
  copyOf,
  cutInZone,
  DECRYPTION,
  differences,
  makeDrive,
  PASSWORD,
  recordOf,
  repair,
  sectorsOf,
  unlock,
  watchedDevice,
} from "../../support/loader/drives.js";
import { mkext, sfdisk, sgdisk } from "../../support/loader/outside-tools.js";
import {
  BIOS_BOOT,
  expectRefusals,
  FIRST,
  FREE,
  PARTITION_SECTORS,
  SECOND,
  usedDrive,
} from "../../support/loader/used-drives.js";

const TEXT = "It is a truth universally acknowledged, that a sector of prose holds no zero byte. ";
const IN_DOUBT = "starts a partition that may have been moved or replaced.\nRun trackzero system decrypt";

const addPartition = (bytes) => sfdisk(bytes, `${FREE},${PARTITION_SECTORS}\n`, "--append");
const movePartition = (number) => (bytes) => sfdisk(bytes, `${FREE},\n`, "--move-data", "-N", String(number));
const firstMib = (drive) => Buffer.from(sectorsOf(drive.bytes, 0, FIRST));

async function expectPlaintext(t, drive) {
  const { scopeStart, scopeEnd } = await recordOf(drive);
  const scopeOf = (bytes) => sectorsOf(bytes, scopeStart, scopeEnd - scopeStart);
  t.deepEqual(differences(scopeOf(drive.bytes), scopeOf(drive.plain)), []);
}

test.serial("MBR: what was done without the key is refused, and a partition made with it decrypts", async (t) => {
  const drive = await usedDrive();
  await boot(drive, {}, async (vm) => {
    await expectRefusals(t, vm, drive, [
      { outcome: "converted between MBR and GPT", change: (bytes) => sgdisk(bytes, "--mbrtogpt") },
      { outcome: "A partition now covers", change: (bytes) => sfdisk(bytes, "1500,100\n", "--append") },
      { outcome: "Sector 4096 is not encrypted", change: (bytes) => sectorsOf(bytes, SECOND).fill(TEXT) },
      { outcome: "is not encrypted", change: (bytes) => mkext(sectorsOf(bytes, SECOND, PARTITION_SECTORS)) },
      { outcome: "Sector 8191 is not encrypted", change: (bytes) => sectorsOf(bytes, 8191).fill(TEXT) },
      { outcome: "is not encrypted", change: (bytes) => sectorsOf(bytes, FREE, 64).fill(TEXT) },
      { outcome: `Sector ${FREE} ${IN_DOUBT}`, change: movePartition(2) },
      {
        outcome: `Sector ${FREE} ${IN_DOUBT}`,
        change(bytes) {
          addPartition(bytes);
          bytes.set(seededBytes(PARTITION_SECTORS * 512, "another program's volume"), FREE * 512);
        },
      },
    ]);
    addPartition(drive.bytes);
    const partition = sectorsOf(drive.plain, FREE, PARTITION_SECTORS);
    mkext(partition);
    drive.bytes.set(partition, FREE * 512);
    createXts("aes", drive.key.keyMaterial).encrypt(sectorsOf(drive.bytes, FREE, PARTITION_SECTORS), FREE);
    await repair(vm, "decrypt", DECRYPTION);
  });
  await expectPlaintext(t, drive);
});

test.serial(
  "GPT: a converted table or a moved partition is refused, and a BIOS boot partition may be noise",
  async (t) => {
    const table = `${FIRST},${PARTITION_SECTORS},${BIOS_BOOT}\n${SECOND},${PARTITION_SECTORS}\n`;
    const drive = await usedDrive({ layout: "gpt", table, formatted: [SECOND] });
    await boot(drive, {}, async (vm) => {
      await expectRefusals(t, vm, drive, [
        { outcome: "converted between MBR and GPT", change: (bytes) => sgdisk(bytes, "--gpttombr=2") },
        {
          outcome: "A partition now covers",
          change: (bytes) => sgdisk(bytes, "-j", "2", "-a", "1", "-n", "3:1500:1600"),
        },
        { outcome: `Sector ${FREE} ${IN_DOUBT}`, change: movePartition(2) },
        { outcome: `Sector ${FREE} ${IN_DOUBT}`, change: addPartition },
      ]);
      await repair(vm, "decrypt", DECRYPTION);
    });
    await expectPlaintext(t, drive);
  },
);

test.serial("a journal from an older backup is refused, whichever way the drive has moved on", async (t) => {
  const drive = await usedDrive({ percent: 0 });
  const backups = {};
  for (const percent of [10, 100]) {
    await convertOnHost(drive, "encrypt", percent);
    backups[percent] = firstMib(drive);
  }
  await convertOnHost(drive, "decrypt", 40);
  await boot(drive, {}, (vm) =>
    expectRefusals(t, vm, drive, [
      { outcome: "is still encrypted: the journal is out of date", change: (bytes) => bytes.set(backups[10]) },
      {
        outcome: "is not encrypted",
        async change(bytes) {
          await convertOnHost(drive, "decrypt", 100);
          bytes.set(backups[100]);
        },
      },
    ]),
  );
});

test.serial("an interrupted zone is not recovered by an old journal, or on a converted table", async (t) => {
  const drive = await cutInZone(await usedDrive({ percent: 60 }), "encrypt");
  const [converted, stale] = [copyOf(drive), copyOf(drive)];
  sgdisk(converted.bytes, "--mbrtogpt");
  await convertOnHost(stale, "decrypt", 100);
  stale.bytes.set(firstMib(drive));
  const device = watchedDevice(drive);
  await boot(device, {}, async (vm) => {
    for (const [{ bytes }, outcome] of [
      [stale, "is not encrypted"],
      [converted, "converted between MBR and GPT"],
    ]) {
      await waitForPrompt(vm);
      drive.bytes.set(bytes);
      await enterPassword(vm, PASSWORD);
      t.regex(await expectOutcome(vm, outcome), /Nothing was written/);
      await returnToFirstScreen(vm);
    }
  });
  t.is(device.writes.length, 0);
});

test.serial("plaintext that no sample hits stops decryption before its zone, and zeros stay zeros", async (t) => {
  const drive = await makeDrive({ layout: "compact" });
  const [foreign, trimmed, lastZone] = [500, 1500, 2048 - 896];
  sectorsOf(drive.bytes, foreign).fill(TEXT);
  for (const bytes of [drive.bytes, drive.plain]) sectorsOf(bytes, trimmed).fill(0);
  const expected = Buffer.concat([sectorsOf(drive.bytes, 63, lastZone - 63), sectorsOf(drive.plain, lastZone, 896)]);
  await boot(drive, {}, async (vm) => {
    const screen = await repair(vm, "decrypt", { ...DECRYPTION, outcome: "Decryption is deferred." });
    t.regex(screen, /Sector 500 is not encrypted/);
  });
  t.like(await recordOf(drive), { zoneStart: lastZone, zoneSectors: 0 });
  t.deepEqual(differences(drive.bytes.subarray(63 * 512), expected), []);
});

test.serial("an extended boot record that sfdisk has stamped is not decrypted", async (t) => {
  const table = `${FIRST},${PARTITION_SECTORS}\n${SECOND - 8},2000,E\n${SECOND},${PARTITION_SECTORS}\n`;
  const drive = await usedDrive({ table });
  await boot(drive, {}, async (vm) => {
    const grow = (bytes) => sfdisk(bytes, ",+\n", "-N", "2");
    await expectRefusals(t, vm, drive, [{ outcome: "Run trackzero system repair table", change: grow }]);
    await repair(vm, "decrypt", DECRYPTION);
  });
  await expectPlaintext(t, drive);
});

test.serial("a short clone starts, and is left to the host to decrypt", async (t) => {
  const drive = await usedDrive();
  const device = watchedDevice(copyOf(drive, sectorsOf(drive.bytes, 0, FREE)));
  await boot(device, {}, async (vm) => {
    t.regex(await repair(vm, "decrypt", { outcome: "the drive may be too short" }), /trackzero system decrypt/);
    t.deepEqual(differences(await (await unlock(vm)).read(SECOND, 64), sectorsOf(drive.plain, SECOND, 64)), []);
  });
  t.is(device.writes.length, 0);
});

test.serial("no unreadable sector of ours that has a spare stops a boot", async (t) => {
  const drive = await makeDrive();
  const { loaderSectors, headSectors, keyCopySector, noteCopySector, fingerprintSectors } = drive.descriptor;
  for (const unreadable of [
    [loaderSectors[0], headSectors[0], KEY_DATA_SECTOR, fingerprintSectors[0]],
    [headSectors[1], NOTE_SECTOR, fingerprintSectors[1]],
    [keyCopySector, noteCopySector],
  ]) {
    await boot(watchedDevice(drive, { unreadable }), {}, async (vm) => {
      t.deepEqual(await (await unlock(vm)).read(FIRST, 1), sectorsOf(drive.plain, FIRST), String(unreadable));
    });
  }
});
