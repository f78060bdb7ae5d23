// The installed loader's permanent decryption, which the rescue disk shares.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { createXts } from "../../../dist/src/crypto/modes/xts.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import {
  answerQuestion,
  chooseRepair,
  enterPassword,
  expectOutcome,
  returnToFirstScreen,
} from "../../../dist/src/system/boot-test/repair-menu.js";
import { loaderHealth } from "../../../dist/src/system/firmware/bios/first-track.js";
import { writeNote } from "../../../dist/src/system/format/notes.js";
import { readKeyData, sealKeyData } from "../../../dist/src/system/keys/key-data.js";
import { scratch } from "../../support/cli.js";
import { partitionedDisk } from "../../support/disks.js";
import {
  boot,
  copyOf,
  cutInZone,
  cutStates,
  DECRYPTION,
  decryptedOnHost,
  differences,
  makeDrive,
  PASSWORD,
  recordOf,
  repair,
  sectorsOf,
  unlock,
  watchedDevice,
} from "../../support/loader/drives.js";

const scopeOf = (bytes, { scopeStart, scopeEnd }) => sectorsOf(bytes, scopeStart, scopeEnd - scopeStart);

async function expectCurrentKeyData(t, drive) {
  const keyData = sealKeyData(drive.descriptor, drive.key, await recordOf(drive));
  const expected = { keyData, pim: drive.key.pim };
  t.deepEqual(await readKeyData(memoryDevice(drive.bytes), drive.descriptor), [expected, expected]);
}

test.serial("the host can finish after a power cut at any write of the loader's decryption", async (t) => {
  const drive = await makeDrive({ layout: "compact", sizeBytes: 1100 * 512, format: "truecrypt" });
  const [before, device] = [Buffer.from(drive.bytes), watchedDevice(drive)];
  await boot(device, {}, (vm) => repair(vm, "decrypt", DECRYPTION));
  const record = await recordOf(drive);
  t.like(record, { direction: "decrypt", zoneStart: 63, zoneSectors: 0 });
  t.deepEqual(differences(scopeOf(drive.bytes, record), scopeOf(drive.plain, record)), []);
  await expectCurrentKeyData(t, drive);
  t.deepEqual(sectorsOf(drive.bytes, 29, 28), sectorsOf(before, 29, 28), "the backup loader is back");
  for (const { bytes, label } of cutStates(before, device.writes)) {
    t.is(await loaderHealth(memoryDevice(bytes), drive.descriptor), "ok", label);
    t.deepEqual(differences(await decryptedOnHost(copyOf(drive, bytes)), drive.plain), [], label);
  }
});

test.serial("the loader finishes what the host began, and Esc defers at a boundary that boots", async (t) => {
  const drive = await cutInZone(await makeDrive({ sizeBytes: 9 * 2 ** 20 + 5 * 512 }), "decrypt");
  const device = watchedDevice(drive);
  await boot(device, {}, async (vm) => {
    // Holding the first write to a fingerprint area back makes Esc arrive during the first zone.
    const { write } = device;
    device.write = async (source, offset) => {
      if (drive.descriptor.fingerprintSectors.includes(offset / 512)) {
        device.write = write;
        await vm.press("esc");
      }
      return write(source, offset);
    };
    await repair(vm, "decrypt", { ...DECRYPTION, outcome: "Decryption is deferred." });
    const { zoneStart, zoneSectors, scopeEnd } = await recordOf(drive);
    t.deepEqual([zoneStart, zoneSectors], [scopeEnd - 4096, 0]);
    await expectCurrentKeyData(t, drive);
    await repair(vm, "decrypt", DECRYPTION);
    t.true((await (await unlock(vm)).read(2048, 8)).equals(sectorsOf(drive.plain, 2048, 8)));
  });
  const record = await recordOf(drive);
  t.deepEqual(differences(scopeOf(drive.bytes, record), scopeOf(drive.plain, record)), []);
});

test.serial("a bad sector stops decryption cleanly, or is skipped on request", async (t) => {
  const drive = await makeDrive({ layout: "compact" });
  const bad = { unreadable: [300], unwritable: [1500] };
  await boot(watchedDevice(drive, bad), {}, async (vm) => {
    async function decrypt(...answers) {
      await chooseRepair(vm, "decrypt");
      await enterPassword(vm, PASSWORD);
      for (const answer of [["Decrypt the drive?"], ...answers]) await answerQuestion(vm, ...answer);
    }
    await decrypt(["Bad sector: 1500", "n"]);
    await expectOutcome(vm, "Decryption is deferred.");
    t.deepEqual(differences(await decryptedOnHost(drive), drive.plain), []);
    await returnToFirstScreen(vm);
    bad.unwritable.pop();
    await decrypt(["Bad sector: 300", "n"]);
    await expectOutcome(vm, "Decryption is deferred.");
    t.like(await recordOf(drive), { zoneStart: 2048 - 896, zoneSectors: 0 });
    await returnToFirstScreen(vm);
    bad.unwritable.push(100);
    await decrypt(["Bad sector: 300"]);
    t.regex(await expectOutcome(vm, "The drive is decrypted."), /Bad sector: 100\n/);
  });
  t.deepEqual(differences(await decryptedOnHost(drive), drive.plain), [100, 300]);
});

test.serial("a skipped sector and a trimmed one keep their meaning for the host after a power cut", async (t) => {
  const drive = await makeDrive({ layout: "compact", sizeBytes: 1100 * 512 });
  sectorsOf(drive.bytes, 210).fill(0);
  const [before, expected] = [Buffer.from(drive.bytes), await decryptedOnHost(drive)];
  const device = watchedDevice(drive, { unreadable: [1099] });
  await boot(device, {}, (vm) => repair(vm, "decrypt", { ...DECRYPTION, questions: ["Decrypt the", "Skip it"] }));
  const inZone = device.writes.findIndex(({ offset }) => offset >= 63 * 512);
  const { bytes } = [...cutStates(before, device.writes.slice(0, inZone + 1))].at(-1);
  t.deepEqual(differences(await decryptedOnHost(copyOf(drive, bytes)), expected), []);
});

test.serial("fingerprints that do not read back stop decryption before its record", async (t) => {
  const drive = await makeDrive();
  const device = watchedDevice(drive, { unreadable: drive.descriptor.fingerprintSectors.map((sector) => sector + 1) });
  await boot(device, {}, (vm) => repair(vm, "decrypt", { ...DECRYPTION, outcome: "The journal cannot be read" }));
  t.like(await recordOf(drive), { zoneStart: drive.bytes.length / 512, zoneSectors: 0 });
  t.deepEqual(differences(await decryptedOnHost(drive), drive.plain), []);
});

test.serial("booted from the backup of a compact drive, decryption first mends the other copy", async (t) => {
  const drive = await makeDrive({ layout: "compact", percent: 10 });
  sectorsOf(drive.bytes, 5).fill(0);
  const device = watchedDevice(drive);
  await boot(device, {}, (vm) => repair(vm, "decrypt", DECRYPTION));
  t.is(device.writes[0].offset, 512);
  t.is(await loaderHealth(memoryDevice(drive.bytes), drive.descriptor), "ok");
});

/** Writes through the cipher, as the running system does. */
function writeEncrypted(drive, sector, at, text) {
  const bytes = Buffer.from(sectorsOf(drive.plain, sector));
  bytes.write(text, at, "latin1");
  createXts("aes", drive.key.keyMaterial).encrypt(bytes, sector);
  drive.bytes.set(bytes, sector * 512);
}

const SUSPENDED = ["S1SUSPEND", "ULSUSPEND", "LINHIB0001", "\xed\xc3\x02\xe9\x98\x56\xe5\x0c"];

test.serial("decryption is refused under a hibernated system, and over a reformatted partition", async (t) => {
  const script = "2048,1024,L,*\n3072,3072,E\n3080,1000,L\n4100,1000,S\n";
  const table = readFileSync(partitionedDisk(join(scratch(t), "disk"), 3 * 2 ** 20, script));
  const drive = await makeDrive({ prepare: (plain) => table.copy(plain, 440, 440) });
  const intact = Buffer.from(drive.bytes);
  const device = watchedDevice(drive);
  const cases = [
    ["is hibernated", () => writeNote(memoryDevice(drive.bytes), drive.descriptor, "hibernated", 1)],
    ...SUSPENDED.map((text, i) => ["is hibernated", () => writeEncrypted(drive, [4100, 2048][i % 2] + 7, 502, text)]),
    ["Sector 3082 is not encrypted", () => sectorsOf(drive.bytes, 3082).fill(0, 100)],
    ["A partition now covers", () => drive.bytes.writeUInt32LE(63, 446 + 8)],
  ];
  await boot(device, {}, async (vm) => {
    for (const [outcome, damage] of cases) {
      drive.bytes.set(intact);
      await damage();
      t.regex(await repair(vm, "decrypt", { outcome }), /Nothing was written/);
    }
    drive.bytes.set(intact);
    writeEncrypted(drive, 4107, 502, "SWAPSPACE2");
    await chooseRepair(vm, "decrypt");
    await enterPassword(vm, PASSWORD);
    await answerQuestion(vm, "Decrypt the drive?", "n");
  });
  t.is(device.writes.length, 0);
});

test.serial("a suspend image is found in a GPT partition too", async (t) => {
  const drive = await makeDrive({ layout: "gpt" });
  writeEncrypted(drive, 4096 + 7, 502, "S2SUSPEND");
  const device = watchedDevice(drive);
  await boot(device, {}, (vm) => repair(vm, "decrypt", { outcome: "is hibernated" }));
  t.is(device.writes.length, 0);
});
