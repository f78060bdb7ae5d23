// Scenarios of recovery: starting, repairing or decrypting a drive with its backup loader or its rescue disk.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { unlock } from "../../src/system/boot-test/password-prompt.js";
import { answerQuestion, enterPassword, returnToFirstScreen } from "../../src/system/boot-test/repair-menu.js";
import { BOOT_CODE_BYTES, KEY_DATA_SECTOR, LOADER_SECTORS, TRACK_SECTORS } from "../../src/system/format/layout.js";
import { EXIT_PAUSED } from "../run-trackzero.js";
import type { Scenario, Stage, TestDisk } from "../scenario.js";
import { statusOf } from "./drive-checks.js";
import {
  beginRepair,
  descriptorOf,
  expectIntactSystem,
  expectKnownFiles,
  expectNoBoot,
  expectRefusedRepair,
  repairThroughMenu,
  zeroSectors,
} from "./rescue-steps.js";

/** What the rescue disk asks before it starts a drive that has lost its first track. */
const LOST_TRACK_QUESTION = { gap: undefined, compact: "no valid journal", gpt: "without its GPT" } as const;
/** INT 18h, as boot code. */
const NEXT_BOOT_DEVICE = Buffer.from([0xcd, 0x18]);
const STILL_ENCRYPTED = /Still encrypted: (\d+) MiB/;
/** The loader is far slower than the host, so it gets the end of a large drive only. */
const LEFT_TO_THE_LOADER_BYTES = 16 * 2 ** 20;

async function expectDecrypted(s: Stage, disk: TestDisk): Promise<void> {
  const twin = await s.disk("encrypted");
  // Removing the Linux integration rebuilds the initramfs, which never gives the same bytes twice.
  if (!(await descriptorOf(s, twin)).linuxIntegration) {
    await s.step("The disk is byte for byte what the host alone makes of it", async () => {
      await s.trackzero(["system", "decrypt", twin.path]);
      assert.equal(await s.digest(disk), await s.digest(twin));
    });
  }
  const vm = await s.boot(disk);
  await s.expectPlainSystem(vm);
  await expectKnownFiles(s, vm);
}

export const repairScenarios: readonly Scenario[] = [
  {
    name: "backup-loader",
    title: "With the first loader copy damaged, the backup starts the system and says so",
    async run(s) {
      const disk = await s.disk("encrypted");
      const [first = 0] = (await descriptorOf(s, disk)).loaderSectors;
      await zeroSectors(s, disk, "Damage the first loader copy", [[first + 5, 1]]);
      const vm = await s.boot(disk);
      await s.step("The notice appears", () => vm.waitForScreen("using its backup copy"));
      await expectIntactSystem(s, vm);
    },
  },
  {
    name: "rescue-usb",
    title: "With the whole first track destroyed, the rescue disk starts the system from a USB stick",
    async run(s) {
      const disk = await s.disk("encrypted");
      const question = LOST_TRACK_QUESTION[(await descriptorOf(s, disk)).layout];
      await zeroSectors(s, disk, "Destroy the first track, partition table included", [[0, TRACK_SECTORS]]);
      await expectNoBoot(s, disk);
      const vm = await s.boot(disk, { usb: disk.rescueIso });
      await s.step("Type the password", async () => {
        if (question === undefined) return unlock(vm, s.password);
        await enterPassword(vm, s.password);
        await answerQuestion(vm, question);
      });
      await s.expectSystem(vm);
      await expectKnownFiles(s, vm);
    },
  },
  {
    name: "restore-loader",
    title: "Restore the boot loader makes a drive start again",
    async run(s) {
      const disk = await s.disk("encrypted");
      const copies = (await descriptorOf(s, disk)).loaderSectors.map((at): [number, number] => [at, LOADER_SECTORS]);
      await zeroSectors(s, disk, "Destroy every loader copy", copies);
      await expectNoBoot(s, disk);
      await s.step("Destroy the boot code too", () =>
        s.withDevice(disk, (device) => device.write(Buffer.alloc(BOOT_CODE_BYTES), 0)),
      );
      await repairThroughMenu(s, await s.boot(disk, { cdrom: disk.rescueIso }), "loader");
      await expectIntactSystem(s, await s.boot(disk));
    },
  },
  {
    name: "restore-key-data",
    title: "Restore key data makes a drive take its password again",
    async run(s) {
      const disk = await s.disk("encrypted");
      const { keyCopySector } = await descriptorOf(s, disk);
      await zeroSectors(s, disk, "Destroy both copies of the key data", [
        [KEY_DATA_SECTOR, 1],
        [keyCopySector, 1],
      ]);
      await s.expectRefusal(await s.boot(disk), s.password);
      await repairThroughMenu(s, await s.boot(disk, { usb: disk.rescueIso }), "key-data");
      await expectIntactSystem(s, await s.boot(disk));
    },
  },
  {
    name: "restore-original-loader",
    title: "The rescue disk finishes a decryption that the host began, and restores the original loader",
    decrypts: true,
    async run(s) {
      const disk = await s.disk("encrypted");
      const { scopeSize } = await statusOf(s, disk);
      const percent = Math.max(1, Math.floor(100 * (1 - LEFT_TO_THE_LOADER_BYTES / scopeSize)));
      await s.trackzero(["system", "decrypt", disk.path, "--stop-at", String(percent)], { exitCode: EXIT_PAUSED });
      await s.step("Destroy the boot code", () => s.withDevice(disk, (device) => device.write(NEXT_BOOT_DEVICE, 0)));
      await expectNoBoot(s, disk);
      await expectRefusedRepair(s, disk, "original-loader", "still encrypted");
      const rescue = await s.boot(disk, { cdrom: disk.rescueIso });
      await repairThroughMenu(s, rescue, "decrypt");
      await returnToFirstScreen(rescue);
      await repairThroughMenu(s, rescue, "original-loader");
      await expectDecrypted(s, disk);
    },
  },
  {
    name: "rescue-power-cut",
    title: "After a power cut in the rescue disk's decryption, the system starts and the host finishes",
    decrypts: true,
    async run(s) {
      const disk = await s.disk("encrypted");
      const rescue = await s.boot(disk, { cdrom: disk.rescueIso });
      await s.step("F8, Permanently decrypt the drive; cut the power on the way", async () => {
        await beginRepair(rescue, "decrypt", s.password);
        const first = STILL_ENCRYPTED.exec(await rescue.waitForScreen(STILL_ENCRYPTED))?.[0] ?? "";
        await rescue.waitUntil("the first zone to be done", async () => !(await rescue.screen()).includes(first));
        await rescue.powerCut();
        assert.equal((await statusOf(s, disk)).state, "decrypting");
      });
      await expectIntactSystem(s, await s.boot(disk, { disk: { throwaway: true } }));
      await s.trackzero(["system", "decrypt", disk.path]);
      await expectDecrypted(s, disk);
    },
  },
  {
    name: "rescue-resume",
    title: "A hibernated system is not decrypted, and resumes from the rescue disk",
    async run(s) {
      const disk = await s.disk("encrypted");
      const marker = `marker-${randomUUID()}`;
      // The CD drive is there both times: Linux resumes only on the machine that it left.
      const sleeper = await s.boot(disk, { cdrom: disk.rescueIso, bootOrder: ["disk0"] });
      await expectIntactSystem(s, sleeper);
      await s.needShell(sleeper);
      if ((await sleeper.tryShell("grep -q ^/ /proc/swaps && grep -q disk /sys/power/state")).exitCode !== 0) {
        s.notChecked("The system has no swap space, or its kernel cannot hibernate.");
      }
      await s.step("Put a marker in RAM, and hibernate", async () => {
        await sleeper.shell(`echo ${marker} >/run/marker`);
        await sleeper.hibernate();
      });
      await expectRefusedRepair(s, disk, "decrypt", "is hibernated");
      const vm = await s.boot(disk, { cdrom: disk.rescueIso });
      await s.unlock(vm);
      await s.step("The marker is still in RAM", async () => assert.equal(await vm.shell("cat /run/marker"), marker));
    },
  },
];
