import { stat, truncate } from "node:fs/promises";
import { startIntegrated, survivesOverwriting } from "../../../dist/harness/scenarios/updates.js";
import {
  decryptsWithoutTrace,
  expectHealthy,
  expectOutputs,
  hibernatedIsRefused,
  layoutSubject,
  survivesHibernation,
} from "../../support/layouts.js";
import { testScenarios } from "../../support/scenarios.js";

const encrypted = {
  name: "extlinux",
  title: "extlinux at sector 63, root=/dev/sda1 and no busybox: it boots, hibernates to a swap file, and decrypts",
  async run(s) {
    const disk = await s.disk("encrypted");
    const vm = await startIntegrated(s, disk);
    await expectHealthy(s, vm);
    const resumed = await survivesHibernation(s, vm, disk);
    await s.step("Rebuild the initramfs", () => resumed.shell("update-initramfs -u", { timeoutMs: 900_000 }));
    const reinstall = "extlinux --update /boot/extlinux && dd if=/usr/lib/EXTLINUX/mbr.bin of=$DRIVE conv=fsync";
    await survivesOverwriting(s, resumed, "Reinstall extlinux and its boot sector", reinstall);
    await decryptsWithoutTrace(s, resumed, disk, "lsinitramfs");
  },
};

const cloned = {
  name: "enlarged-clone",
  title: "An enlarged clone boots with its key scope extended, beside an older copy with the same id",
  async run(s) {
    const [older, disk] = [await s.disk("half"), await s.disk("encrypted")];
    const sizeBytes = (await stat(disk.path)).size + 2 ** 26;
    for (const { path } of [older, disk]) await truncate(path, sizeBytes);
    await s.trackzero(["system", "extend", disk.path]);
    // As nvme0n1 the older copy is looked at first, and leaves the name sda to the clone.
    const disksBefore = [{ path: older.path, bus: "nvme" }];
    const vm = await startIntegrated(s, disk, { disksBefore, bootOrder: ["disk1"] });
    await expectOutputs(s, vm, "The clone was chosen, and all of it is in the scope", {
      ". /run/trackzero/boot/state; [ /dev/$DISK -ef /dev/disk/by-id/ata-*disk1 ] && echo $BOUNDARY": `${sizeBytes / 512}`,
      "lsblk -dno NAME $(findmnt -no SOURCE /)": "trackzero1",
    });
  },
};

testScenarios([encrypted, cloned, hibernatedIsRefused(/swap file \/swapfile/)], layoutSubject("extlinux"));
