import assert from "node:assert/strict";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { startIntegrated, survivesUpdates } from "../../../dist/harness/scenarios/updates.js";
import { runTool } from "../../../dist/src/host/run.js";
import { createPartitioned, ext4Arguments } from "../../../dist/vm-images/disk-image.js";
import {
  expectHealthy,
  expectOutputs,
  hibernatedIsRefused,
  layoutSubject,
  survivesHibernation,
} from "../../support/layouts.js";
import { testScenarios } from "../../support/scenarios.js";

const DATA_UUID = "da7ada7a-0000-4000-8000-000000000001";
const REINSTALL = {
  title: "Erase the end of the old GRUB, and reinstall it",
  command: "dd if=/dev/zero of=$DRIVE bs=512 seek=63 count=192 conv=fsync && grub-install $DRIVE && update-grub",
};

async function plainDisk(folder) {
  const [path, tree] = [join(folder, "second.img"), join(folder, "second")];
  await mkdir(tree);
  await writeFile(join(tree, "note"), "plain");
  await createPartitioned(path, 32768, "label: dos\n2048,,83\n");
  await runTool("mke2fs", ext4Arguments(path, { startSector: 2048, sectors: 30720 }, DATA_UUID, tree));
  return path;
}

const encrypted = {
  name: "lvm",
  title: "A separate /boot, logical partitions, LVM and XFS boot as the second of two disks, and hibernate",
  async run(s) {
    const disk = await s.disk("encrypted");
    const bus = "virtio-blk";
    const machine = { disk: { bus }, disksBefore: [{ path: await plainDisk(s.folder), bus }], bootOrder: ["disk1"] };
    const vm = await startIntegrated(s, disk, machine);
    await expectHealthy(s, vm);
    await expectOutputs(s, vm, "Each file system is on its mapping, and the plain disk is as usual", {
      "findmnt -no FSTYPE /": "xfs",
      "findmnt -no SOURCE /boot": "/dev/mapper/trackzero1",
      "findmnt -no SOURCE /srv": "/dev/mapper/trackzero6",
      "cat /sys/block/vdb/holders/*/dm/name": "trackzero-layer1",
      "cat /sys/class/block/$(basename $(realpath /dev/system/root))/slaves/*/dm/name": "trackzero5",
      "[ /dev/disk/by-id/virtio-disk1-part6 -ef /dev/mapper/trackzero6 ] && ls -A /run/trackzero/boot/keys": "",
      [`mount /dev/disk/by-uuid/${DATA_UUID} /mnt && cat /mnt/note && umount /mnt`]: "plain",
    });
    const resumed = await survivesHibernation(s, vm, disk, machine);
    await survivesUpdates(s, resumed, [REINSTALL]);
  },
};

const half = {
  name: "lvm-half",
  title: "With the boundary inside the physical volume the system boots, and will not hibernate in the clear",
  async run(s) {
    const vm = await startIntegrated(s, await s.disk("half"));
    await expectHealthy(s, vm);
    await expectOutputs(s, vm, "The keys are kept for the conversion, where they cannot be swapped out", {
      "dmsetup table trackzero5 | cut -d' ' -f3 | xargs": "crypt linear",
      "stat -fc %T /run/trackzero/boot/keys/master": "ramfs",
    });
    await s.step("Try to hibernate", async () => {
      assert.notEqual((await vm.tryShell("systemctl start systemd-hibernate.service")).exitCode, 0);
      await vm.shell("journalctl --sync; journalctl -t trackzero | grep 'not hibernating'");
    });
  },
};

testScenarios([encrypted, half, hibernatedIsRefused(/hibernated/)], layoutSubject("lvm", "--cipher", "serpent-aes"));
