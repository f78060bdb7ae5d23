import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import test from "ava";
import { openDisk } from "../../../dist/src/disk/image/image.js";
import { withScratchFolder } from "../../../dist/src/host/folders.js";
import { runTool, tryTool } from "../../../dist/src/host/run.js";
import { using } from "../../../dist/src/host/using.js";
import {
  inspectLinux,
  installIntegration,
  rehearse,
  removeIntegration,
} from "../../../dist/src/system/linux/integrate-offline.js";
import { debianGuest } from "../../../dist/vm-images/debian.js";
import { copyImage } from "../../../dist/vm-images/disk-image.js";
import { partitionedDisk, sha256Of } from "../../support/disks.js";
import { onRoot } from "../../support/layouts.js";

function withDebian(work) {
  return withScratchFolder(async (folder) =>
    work({ path: await copyImage(await debianGuest(), join(folder, "disk.img")), format: "raw" }, folder),
  );
}

test.serial("installing twice and removing leaves every file as it was, but for dpkg's backup of its diversions", (t) =>
  withDebian(async (disk, folder) => {
    async function extract(name) {
      await mkdir(join(folder, name));
      await onRoot(disk.path, [`rdump / ${join(folder, name)}`]);
    }
    await extract("before");
    t.false((await installIntegration(disk)).installed);
    t.true((await installIntegration(disk)).installed);
    await removeIntegration(disk);
    await extract("after");
    const compare = ["-rq", "--no-dereference", "--exclude=diversions-old", "before", "after"];
    t.like(await tryTool("diff", compare, { cwd: folder }), { exitCode: 0, stdout: "" });
  }),
);

test.serial("after a power cut at any write of the installation, GRUB reads the old initramfs or the new", (t) =>
  withDebian(async (disk) => {
    const [, initrd] = /(initrd\.img-\S+)/.exec(await onRoot(disk.path, ["ls /boot"]));
    const crcOfInitrd = () => runTool("grub-fstest", [disk.path, "crc", `(loop0,msdos1)/boot/${initrd}`]);
    const { writes } = await rehearse(disk, "install", {});
    const seen = new Set([await crcOfInitrd()]);
    await using(openDisk(disk.path, { writable: true }), (device) =>
      writes.replay({
        ...device,
        write: (bytes, offset) => device.write(bytes, offset).then(async () => void seen.add(await crcOfInitrd())),
      }),
    );
    t.is(seen.size, 2);
  }),
);

test.serial("every obstacle is named in one refusal, and the image is untouched", (t) =>
  withDebian(async (disk, folder) => {
    const [forced, filler] = [join(folder, "forced.cfg"), join(folder, "filler")];
    await writeFile(forced, "GRUB_FORCE_PARTUUID=1234-01\n");
    const freeBlocks = Number(/Free blocks: +(\d+)/.exec(await onRoot(disk.path, ["stats"]))[1]);
    await writeFile(filler, Buffer.alloc((freeBlocks - 2000) * 4096, 1));
    const [, version] = /vmlinuz-(\S+)/.exec(await onRoot(disk.path, ["ls /boot"]));
    const damage = ["rm /usr/sbin/dmsetup", `rm /usr/lib/modules/${version}/modules.dep`, `write ${filler} filler`];
    await onRoot(disk.path, [...damage, "cd /etc/default/grub.d", `write ${forced} forced.cfg`], "-w");

    const before = sha256Of(disk.path);
    const refusal = await t.throwsAsync(installIntegration(disk, { approve: () => t.fail() }), {
      name: "RefusedError",
    });
    for (const cause of [/lacks dmsetup/, /no dm-crypt/, /GRUB_FORCE_PARTUUID/, /MiB free/])
      t.regex(refusal.reason, cause);
    t.is(sha256Of(disk.path), before);
  }),
);

test.serial("a disk without a kernel has no system to prepare", (t) =>
  withScratchFolder(async (folder) => {
    const path = partitionedDisk(join(folder, "disk.img"), 2 ** 22, "label: dos\n2048,,83\n");
    const { name, obstacles } = await inspectLinux({ path, format: "raw" });
    t.is(name, undefined);
    t.regex(obstacles[0].reason, /No Linux kernel/);
  }),
);
