// What the repair and reset scenarios share.
import assert from "node:assert/strict";
import { SECTOR_BYTES, writeSectors } from "../../src/disk/block-device.js";
import type { Vm } from "../../src/qemu/vm-interface.js";
import {
  answerQuestion,
  chooseRepair,
  enterPassword,
  expectOutcome,
  type Repair,
} from "../../src/system/boot-test/repair-menu.js";
import { findDescriptor } from "../../src/system/drive/drive.js";
import type { Descriptor } from "../../src/system/format/descriptor.js";
import { MARKERS } from "../../vm-images/markers.js";
import type { Stage, TestDisk } from "../scenario.js";

const MENU = {
  decrypt: { title: "Permanently decrypt the drive", question: "Decrypt the drive?", done: "The drive is decrypted." },
  loader: { title: "Restore the boot loader", question: "Restore the boot loader?", done: "loader is restored." },
  "key-data": { title: "Restore key data", question: "Replace the drive's key data?", done: "key data is restored." },
  "original-loader": {
    title: "Restore the original system loader",
    question: "Remove the password prompt",
    done: "system loader is restored.",
  },
} as const;

export function descriptorOf(s: Stage, disk: TestDisk): Promise<Descriptor> {
  return s.withDevice(disk, async (device) => {
    const descriptor = await findDescriptor(device);
    assert.ok(descriptor, "The drive has no intact loader to begin with.");
    return descriptor;
  });
}

/** Each range is a first sector and a count. */
export function zeroSectors(s: Stage, disk: TestDisk, title: string, ranges: [number, number][]): Promise<void> {
  return s.step(title, () =>
    s.withDevice(disk, async (device) => {
      for (const [start, count] of ranges) await writeSectors(device, start, Buffer.alloc(count * SECTOR_BYTES));
      await device.flush();
    }),
  );
}

export async function expectNoBoot(s: Stage, disk: TestDisk): Promise<void> {
  const vm = await s.boot(disk);
  await s.step("The machine does not start", () => vm.waitForScreen("No bootable device"));
}

/** Chooses a repair, gives the password if it takes one, and says yes. */
export async function beginRepair(vm: Vm, repair: Repair, password: string): Promise<void> {
  await chooseRepair(vm, repair);
  if (repair !== "loader") await enterPassword(vm, password);
  await answerQuestion(vm, MENU[repair].question);
}

export function repairThroughMenu(s: Stage, vm: Vm, repair: Repair, password = s.password): Promise<unknown> {
  return s.step(`F8, ${MENU[repair].title}`, async () => {
    await beginRepair(vm, repair, password);
    await expectOutcome(vm, MENU[repair].done);
  });
}

/** Expects a repair to be refused for `reason`, with the disk unchanged. */
export async function expectRefusedRepair(s: Stage, disk: TestDisk, repair: Repair, reason: string): Promise<void> {
  const before = await s.digest(disk);
  const vm = await s.boot(disk, { cdrom: disk.rescueIso });
  await s.step(`F8, ${MENU[repair].title}: refused`, async () => {
    await chooseRepair(vm, repair);
    await enterPassword(vm, s.password);
    await expectOutcome(vm, reason);
  });
  await s.step("The disk is unchanged", async () => assert.equal(await s.digest(disk), before));
}

/** Reads the files that a guest of our own is known to hold. Of other systems, coming up is the evidence. */
export async function expectKnownFiles(s: Stage, vm: Vm): Promise<void> {
  if (!s.subject.markers.includes(MARKERS.root) || !s.subject.hasShell) return;
  await s.step("Its files are intact", async () => {
    assert.equal(await vm.shell("cat /boot/marker /root/marker"), `${MARKERS.boot}\n${MARKERS.root}`);
  });
}

export async function expectIntactSystem(s: Stage, vm: Vm, password = s.password): Promise<void> {
  await s.unlock(vm, password);
  await s.expectSystem(vm);
  await expectKnownFiles(s, vm);
}
