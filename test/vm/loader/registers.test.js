// BIOSes that pass an odd drive number, or destroy registers.

import { readFileSync } from "node:fs";
import test from "ava";
import { waitForPrompt } from "../../../dist/src/system/boot-test/password-prompt.js";
import {
  boot,
  cutInZone,
  DECRYPTION,
  decryptedOnHost,
  differences,
  KEY_DATA,
  LOADER,
  makeDrive,
  ORIGINAL,
  repair,
  rescueIso,
  sectorsOf,
  unlock,
} from "../../support/loader/drives.js";
import { bootQuirky, quirkyFloppy, RESERVED, reportedMap, STARTS } from "../../support/loader/quirks.js";

const SMALL = { format: "truecrypt", layout: "compact" };

for (const quirks of [
  ...[0x00, 0x7f, 0x81, 0x90, 0xff].map((BOOT_DL) => ({ BOOT_DL })),
  { BOOT_DL: 0x90, RENUMBER: 1 },
]) {
  const title = `DL = ${quirks.BOOT_DL.toString(16)}h${quirks.RENUMBER ? ", which is the disk's real number" : ""}`;
  test.serial(`${title}: the drive and a rescue stick start, and the drive appears as 80h`, async (t) => {
    const drive = await makeDrive(SMALL);
    const stick = { bytes: readFileSync(await rescueIso(t, drive)) };
    const other = { bytes: Buffer.alloc(2 ** 20) };
    for (const disks of [
      [drive, other],
      [stick, drive],
    ]) {
      await boot(disks, { extraArguments: await quirkyFloppy(t, quirks) }, async (vm) => {
        const screen = await waitForPrompt(vm);
        t.is(screen.includes("rescue disk"), disks[0] === stick);
        t.notRegex(screen, /damaged/);
        const probe = await unlock(vm);
        t.is(probe.drive, 0x80);
        t.deepEqual(differences(await probe.read(63, 8), sectorsOf(drive.plain, 63, 8)), []);
      });
    }
  });
}

for (const start of STARTS) {
  for (const quirks of [{ CLOBBER: 1 }, { CLOBBER: 1, NO_EXTENSIONS: 1 }]) {
    const title = `${start}, with every register destroyed${quirks.NO_EXTENSIONS ? " and no extensions" : ""}`;
    // Two whole cylinders, since a BIOS without the extensions reaches no part of one.
    const whole = { ...SMALL, sizeBytes: 2 * 16 * 63 * 512 };

    test.serial(`${title}: recovers a zone, and serves reads, writes and the memory map`, async (t) => {
      const drive = await cutInZone(await makeDrive({ ...whole, percent: 50 }), "encrypt");
      await bootQuirky(t, start, drive, quirks, async (vm) => {
        const probe = await unlock(vm);
        const read = await probe.read(1500, 100);
        t.deepEqual(differences(read, sectorsOf(drive.plain, 1500, 100)), []);
        const kept = { ebx: 0x11223344, ecx: 0x55667788, edi: 0xccddeeff, ebp: 0x13572468, es: 0x1234 };
        t.like(await probe.transfer(0x43, 500, 100, { registers: kept }), { ...kept, carry: false });
        drive.plain.set(read, 500 * 512);
        t.deepEqual((await reportedMap(vm, probe))[1], [0x8f000, 0x9fc00, RESERVED]);
      });
      t.deepEqual(differences(await decryptedOnHost(drive), drive.plain), []);
    });

    test.serial(`${title}: every repair gives the original drive back`, async (t) => {
      const drive = await makeDrive(whole);
      await bootQuirky(t, start, drive, quirks, async (vm) => {
        if (start === STARTS[0]) return repair(vm, "decrypt", DECRYPTION);
        await repair(vm, "loader", LOADER);
        await repair(vm, "key-data", KEY_DATA);
        await repair(vm, "decrypt", DECRYPTION);
        await repair(vm, "original-loader", ORIGINAL);
      });
      t.deepEqual(differences(drive.bytes.subarray(63 * 512), drive.plain.subarray(63 * 512)), []);
      if (start === STARTS[1]) t.deepEqual(differences(drive.bytes, drive.plain), []);
    });
  }
}
