// Starting a drive from its rescue disk.
import { readFileSync, writeFileSync } from "node:fs";
import test from "ava";
import { runTool } from "../../../dist/src/host/run.js";
import { waitForPrompt } from "../../../dist/src/system/boot-test/password-prompt.js";
import { answerQuestion, enterPassword } from "../../../dist/src/system/boot-test/repair-menu.js";
import { testBootRescue } from "../../../dist/src/system/boot-test/rescue-boot.js";
import { PAYLOAD } from "../../../dist/src/system/rescue/iso-layout.js";
import { fileWith, scratch } from "../../support/cli.js";
import {
  boot,
  changePassword,
  copyOf,
  differences,
  makeDrive,
  PASSWORD,
  rescueIso,
  restart,
  sectorsOf,
  unlock,
  watchedDevice,
} from "../../support/loader/drives.js";
import { BUFFER, memoryMap, openProbe } from "../../support/loader/probe.js";

test.serial("from a USB stick, it finds its drive among several and shows it as the first", async (t) => {
  const [other, drive] = [await makeDrive({ seed: 2 }), await makeDrive({ percent: 50 })];
  sectorsOf(drive.bytes, 0, 63).fill(0xff);
  const device = watchedDevice(drive);
  const usb = await rescueIso(t, drive);
  await boot([other, device], { usb }, async (vm) => {
    t.regex(await waitForPrompt(vm), /Its drive is hard disk 3\./);
    const probe = await unlock(vm);
    t.is(probe.drive, 0x80);
    for (const at of [0, 4050])
      t.deepEqual(differences(await probe.read(at, 127), sectorsOf(drive.plain, at, 127)), []);

    for (const [edx, bytes] of [
      [0x81, other.bytes],
      [0x82, readFileSync(usb)],
    ]) {
      t.like(await probe.transfer(0x42, 0, 1, { registers: { edx } }), { carry: false, edx });
      t.deepEqual(await vm.readMemory(BUFFER, 512), sectorsOf(bytes, 0));
    }
    await probe.poke(BUFFER, Uint8Array.of(26, 0));
    t.like(await probe.call(0x13, { eax: 0x4800, edx: 0x80, ds: BUFFER >> 4 }), { carry: false, edx: 0x80 });
    t.is((await vm.readMemory(BUFFER + 16, 4)).readUInt32LE(), drive.bytes.length / 512);
    t.is((await probe.call(0x13, { eax: 0x0800, edx: 0x80 })).edx & 0xff, 3);
  });
  t.is(device.writes.length, 0);
});

test.serial("either password starts the drive, with the installed loader's memory map", async (t) => {
  const drive = await makeDrive();
  const cdrom = await rescueIso(t, drive);
  await changePassword(drive, "newer", 2);
  const maps = [];
  await boot(drive, { cdrom, bootOrder: ["disk0"] }, async (vm) =>
    maps.push(await memoryMap(vm, await unlock(vm, "newer"))),
  );
  await boot(drive, { cdrom }, async (vm) => {
    await unlock(vm, "newer");
    await restart(vm);
    maps.push(await memoryMap(vm, await unlock(vm)));
  });
  t.deepEqual(maps[1], maps[0]);
});

test.serial("between a drive and its clone, the user chooses", async (t) => {
  const drive = await makeDrive({ percent: 0 });
  const clone = copyOf(drive);
  sectorsOf(clone.bytes, 3000).fill("clone");
  await boot([drive, clone], { cdrom: await rescueIso(t, drive) }, async (vm) => {
    await answerQuestion(vm, "Use hard disk 1?", "n");
    await answerQuestion(vm, "Use hard disk 2?");
    t.deepEqual(await (await unlock(vm)).read(3000, 1), sectorsOf(clone.bytes, 3000));
  });
});

for (const source of ["its backup", "its backup before the drive's new end", "the rescue disk"]) {
  test.serial(`a destroyed GPT is restored from ${source}, with consent, before the system starts`, async (t) => {
    const drive = await makeDrive({ layout: "gpt" });
    const path = fileWith(scratch(t), "disk.img", drive.bytes);
    if (source === "the rescue disk") drive.bytes.fill(0, drive.bytes.length - 512);
    else {
      await runTool("sfdisk", ["--no-reread", "--no-tell-kernel", "--part-label", path, "2", "renamed"]);
      drive.bytes = Buffer.concat([readFileSync(path), Buffer.alloc(source.endsWith("end") ? 2 ** 20 : 0)]);
    }
    const table = Buffer.from(sectorsOf(drive.bytes, 1, 33));
    sectorsOf(drive.bytes, 0, 63).fill(0);
    await boot(drive, { cdrom: await rescueIso(t, drive) }, async (vm) => {
      await enterPassword(vm, PASSWORD);
      await answerQuestion(vm, "without its GPT");
      const expected = Buffer.concat([sectorsOf(drive.plain, 0), table]);
      t.deepEqual(differences(await (await openProbe(vm)).read(0, 34), expected), []);
    });
  });
}

test.serial("the test boot checks the disk's own key data, before setup and after it", async (t) => {
  const drive = await makeDrive();
  const iso = await rescueIso(t, drive);
  await changePassword(drive, "newer", 1);
  const [before, after] = [drive.plain, drive.bytes].map((bytes) => ({
    path: fileWith(scratch(t), "disk.img", bytes),
    format: "raw",
  }));
  await testBootRescue({ iso, disk: before, password: PASSWORD });
  await testBootRescue({ iso, disk: after, password: PASSWORD });
  await t.throwsAsync(testBootRescue({ iso, disk: after, password: "newer" }), { message: /does not open/ });
  await t.throwsAsync(testBootRescue({ iso, disk: before }), { message: /did not find its drive/ });

  const image = readFileSync(iso);
  image[image.indexOf("TZDD") + PAYLOAD.keyData] ^= 1;
  writeFileSync(iso, image);
  await t.throwsAsync(testBootRescue({ iso, disk: after, password: PASSWORD }), {
    message: /rescue disk did not start/,
  });
});
