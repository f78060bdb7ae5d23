// GRUB and Linux on machines where the loader cannot have its usual place.
import { statSync } from "node:fs";
import { withVm } from "../../../dist/harness/index.js";
import { createJournal } from "../../../dist/src/convert/journal.js";
import { openFileDevice } from "../../../dist/src/disk/file-device.js";
import { using } from "../../../dist/src/host/using.js";
import { unlock, waitForPrompt } from "../../../dist/src/system/boot-test/password-prompt.js";
import { answerQuestion } from "../../../dist/src/system/boot-test/repair-menu.js";
import { requireDescriptor, unlockDrive } from "../../../dist/src/system/drive/drive.js";
import { writeLoader } from "../../../dist/src/system/firmware/bios/first-track.js";
import { HANDOFF_FLAG, RESERVED_BYTES } from "../../../dist/src/system/format/layout.js";
import { copyImage } from "../../../dist/vm-images/disk-image.js";
import { smallGuest } from "../../../dist/vm-images/small.js";
import { PASSWORD, systemFixture } from "../system.js";
import { MAC_PAGE, mapWith, quirkyFloppy, RESERVED, SMALL_BASE, USABLE } from "./quirks.js";
import { writeReleasedLoader } from "./released.js";

const MEMORY_MIB = 256;
const PLACE = 0x58000;

export const MACHINES = {
  "540 KiB": { BASE_KIB: 540, map: mapWith(SMALL_BASE, MEMORY_MIB) },
  "a reserved page at 0x8F000": { map: mapWith(MAC_PAGE, MEMORY_MIB), MAP_ENTRY_BYTES: 24 },
  "540 KiB and no memory map": { BASE_KIB: 540, NO_MAP: 1 },
  "a reserved page that release 0.1.0 sat on": {
    map: mapWith(
      [
        [0, 0x9f000, USABLE],
        [0x9d000, 0x9e000, RESERVED],
      ],
      MEMORY_MIB,
    ),
  },
};

async function encryptedGuest(t, flags = [], exitCode = 0) {
  const fixture = systemFixture(t, () => {});
  await copyImage(await smallGuest(), fixture.disk);
  await fixture.encrypt(["--format", "truecrypt", ...flags], exitCode);
  return fixture;
}

async function bootOn(t, machine, options, work) {
  return withVm({ ...options, memoryMib: MEMORY_MIB, extraArguments: await quirkyFloppy(t, MACHINES[machine]) }, work);
}

export function testLinuxOn(test, machine, { rescue = false } = {}) {
  test.serial(`${machine}${rescue ? ", from the rescue disk" : ""}: Linux gets its keys, and wipes them`, async (t) => {
    const { disk, iso } = await encryptedGuest(t);
    await bootOn(t, machine, { disks: [disk], ...(rescue && { cdrom: iso }) }, async (vm) => {
      await unlock(vm, PASSWORD);
      t.regex(await vm.shell("dmsetup table trackzero1"), / crypt /);
      const state = await vm.shell("cat /run/trackzero/boot/state");
      t.regex(state, new RegExp(`^REACH=${statSync(disk).size / 512}$`, "m"));
      t.regex(state, new RegExp(`^FLAGS=${HANDOFF_FLAG.movedPlace | (rescue ? HANDOFF_FLAG.rescueDisk : 0)}$`, "m"));
      t.false((await vm.readMemory(PLACE, RESERVED_BYTES)).some(Boolean));
    });
  });
}

export function testEscapeOn(test, machine) {
  test.serial(`${machine}: Esc starts Linux while the pretest is due`, async (t) => {
    const { disk } = await encryptedGuest(t, ["--stop-at", "0"], 5);
    await using(openFileDevice(disk, { writable: true }), async (device) => {
      const descriptor = await requireDescriptor(device);
      await using(unlockDrive(device, descriptor, { password: PASSWORD }), ({ key, journal }) =>
        createJournal(device, descriptor, key.keyMaterial, { ...journal.record, direction: "none" }),
      );
    });
    await bootOn(t, machine, { disks: [disk] }, async (vm) => {
      t.regex(await waitForPrompt(vm), /Esc Start without the password/);
      await vm.press("esc");
      t.regex(await vm.shell("cat /proc/iomem"), /^00058000-00067fff : Reserved/m);
    });
  });
}

export function testHibernationOn(test, machine, { fromRelease = false } = {}) {
  test.serial(
    `${machine}: Linux wakes${fromRelease ? ", though it slept under that release's loader" : ""}`,
    async (t) => {
      const { disk } = await encryptedGuest(t);
      const install = (write) =>
        using(openFileDevice(disk, { writable: true }), async (device) =>
          write(device, await requireDescriptor(device), true),
        );
      if (fromRelease) await install(writeReleasedLoader);
      await bootOn(t, machine, { disks: [disk] }, async (vm) => {
        await unlock(vm, PASSWORD);
        await vm.shell("echo asleep >/run/marker");
        await vm.hibernate();
      });
      if (fromRelease) await install(writeLoader);
      await bootOn(t, machine, { disks: [disk] }, async (vm) => {
        if (fromRelease) await answerQuestion(vm, "Did that older loader start it?");
        await unlock(vm, PASSWORD);
        t.is(await vm.shell("cat /run/marker"), "asleep");
      });
    },
  );
}
