import { mkdirSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { builtInSubject, shellQuote, smallGuest, withVm } from "../../../dist/harness/index.js";
import { MARKERS } from "../../../dist/vm-images/markers.js";
import { scratch, trackzeroJson } from "../../support/cli.js";

// cryptsetup would otherwise try every hash of both formats in turn, which takes minutes under emulation.
const DRIVES = [
  { device: "vda", encryptFlags: [], hints: "--veracrypt --hash sha256" },
  { device: "vdb", encryptFlags: ["--format", "truecrypt"], hints: "--disable-veracrypt --hash ripemd160" },
];

test.serial("cryptsetup opens our system drive in both formats, and reads the right files", async (t) => {
  const drives = [];
  for (const drive of DRIVES) {
    const folder = join(scratch(t), drive.device);
    mkdirSync(folder);
    const subject = builtInSubject(drive);
    const { path } = await subject.copy("encrypted", folder);
    const { scopeOffset } = await trackzeroJson(t, ["system", "status", path]);
    drives.push({ ...drive, path, scopeOffset, password: subject.password });
  }

  const tools = { path: await smallGuest({ tools: true }), throwaway: true };
  const disks = [tools, ...drives.map(({ path }) => ({ path, bus: "virtio-blk", readOnly: true }))];
  // On a CPU with vector instructions cryptsetup hashes with them, and they are slow to emulate.
  await withVm({ disks, bootOrder: ["disk0"], cpu: "qemu64" }, async (vm) => {
    await vm.shell("modprobe -a algif_skcipher dm-crypt loop");
    for (const { device, hints, password, scopeOffset } of drives) {
      const open = `cryptsetup open --type tcrypt --tcrypt-system --readonly ${hints} /dev/${device} scope`;
      await vm.shell(`echo ${shellQuote(password)} | ${open}`);
      // The mapping is the whole key scope, and root is one partition in it.
      const rootOffset = 512 * Number(await vm.shell(`cat /sys/class/block/${device}1/start`)) - scopeOffset;
      await vm.shell(`losetup -r -o ${rootOffset} /dev/loop0 /dev/mapper/scope && e2fsck -fn /dev/loop0`);
      await vm.shell("mount -t ext4 -o ro /dev/loop0 /mnt && cmp /mnt/boot/vmlinuz /boot/vmlinuz");
      t.is(await vm.shell("cat /mnt/boot/marker /mnt/root/marker"), `${MARKERS.boot}\n${MARKERS.root}`);
      await vm.shell("umount /mnt && losetup -d /dev/loop0 && dmsetup remove --retry scope");
    }
  });
});
