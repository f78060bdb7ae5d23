// A cloud image whose disk is enlarged, while it is off and while it runs, stays encrypted.

import assert from "node:assert/strict";
import { stat, truncate } from "node:fs/promises";
import { execa } from "execa";
import { expectNoPlaintext, statusOf } from "../../../dist/harness/scenarios/drive-checks.js";
import { restart, startIntegrated } from "../../../dist/harness/scenarios/updates.js";
import { expectHealthy, expectOutputs, layoutSubject, onRoot } from "../../support/layouts.js";
import { sfdisk, tool } from "../../support/real-disks.js";
import { encryptWithRelease } from "../../support/releases/command.js";
import { RELEASES } from "../../support/releases/table.js";
import { testScenarios } from "../../support/scenarios.js";

const MIB = 2 ** 20;
const VIRTIO = { disk: { bus: "virtio-blk" } };
const SLOW = { timeoutMs: 900_000 };
const MARKER = "This line fills the space that the disk has gained";
/** It leaves room for a new initramfs in the old part of the file system. */
const FILL = `fallocate -l 48M /room; yes '${MARKER}' >/fill 2>/dev/null; rm /room; sync`;
const ROOT_START_MIB = 20;
const ROW_TYPES = "dmsetup table trackzero1 | cut -d' ' -f3 | xargs";
const BOOT_LOG = "dmesg | grep -o 'trackzero: .*' || true";

const sizeOf = async (disk) => (await stat(disk.path)).size;
const enlarge = async (disk, mib) => truncate(disk.path, (await sizeOf(disk)) + mib * MIB);

async function enlargeOffline(disk) {
  await enlarge(disk, 64);
  sfdisk(disk.path, ["--relocate", "gpt-bak-std"]);
  sfdisk(disk.path, ["-N", 1], ",+");
}

async function enlargeOnline(vm, disk, mib) {
  const size = (await sizeOf(disk)) + mib * MIB;
  const [{ device }] = (await vm.qmp.execute("query-block")).filter(({ inserted }) => inserted);
  await vm.qmp.execute("block_resize", { device, size });
  await vm.shell(`until [ $(blockdev --getsize64 /dev/vda) = ${size} ]; do sleep 1; done`);
}

async function rootMib(vm) {
  const header = await vm.shell("dumpe2fs -h /dev/mapper/trackzero1 2>&1 | grep ^Block");
  return (/Block count: +(\d+)/.exec(header)[1] * /Block size: +(\d+)/.exec(header)[1]) / MIB;
}

function expectRootFillsDisk(s, vm, disk, title) {
  return s.step(title, async () => {
    const unusedMib = (await sizeOf(disk)) / MIB - ROOT_START_MIB - (await rootMib(vm));
    assert.ok(unusedMib <= 2, `${unusedMib} MiB are not used.\n${await vm.shell(BOOT_LOG)}`);
    assert.equal(await vm.shell(ROW_TYPES), "crypt");
  });
}

async function holdsMarker(disk) {
  return (await execa("grep", ["-aqF", MARKER, disk.path], { env: { LC_ALL: "C" }, reject: false })).exitCode === 0;
}

const everyWay = {
  name: "growing",
  title: "Space from growroot, growpart, cloud-init and a new partition is encrypted from its first write",
  async run(s) {
    const disk = await s.disk("encrypted");
    await enlarge(disk, 256);
    const vm = await startIntegrated(s, disk, VIRTIO);
    await expectHealthy(s, vm);
    await expectRootFillsDisk(s, vm, disk, "growroot and x-systemd.growfs have enlarged root at boot");

    await enlargeOnline(vm, disk, 32);
    await vm.shell("growpart /dev/vda 1 && resize2fs /dev/vda1", SLOW);
    await expectRootFillsDisk(s, vm, disk, "growpart and resize2fs have enlarged it while it runs");

    await enlargeOnline(vm, disk, 32);
    await vm.shell("cloud-init init --local; systemctl start --job-mode=ignore-dependencies cloud-init.service", SLOW);
    await expectRootFillsDisk(s, vm, disk, "cloud-init has enlarged it");

    await enlargeOnline(vm, disk, 64);
    await vm.shell("udevadm settle; echo ,16M | sfdisk -q --no-reread -N 2 /dev/vda", SLOW);
    await expectOutputs(s, vm, "A write to a new partition fails until it is mapped, and then reaches it", {
      [`partx --update /dev/vda; until echo '${MARKER}' | dd of=/dev/vda2 conv=fsync 2>/dev/null; do :; done
        udevadm settle; head -n 1 /dev/mapper/trackzero2; dmsetup table trackzero2 | cut -d' ' -f3`]: `${MARKER}\ncrypt`,
    });
    await vm.shell("touch /etc/growroot-disabled && mkfs.ext4 -q /dev/vda2 && mount /dev/vda2 /mnt");
    await s.step("Fill both file systems", () =>
      vm.shell(`for f in /mnt/fill /fill; do yes '${MARKER}' >$f; truncate -s -4M $f; done; sync`, SLOW),
    );
    const sums = await vm.shell("cksum /fill /mnt/fill", SLOW);
    await restart(s, vm);
    await expectHealthy(s, vm);
    await expectOutputs(s, vm, "After a restart the files are whole, and the boot log has no warning", {
      "mount /dev/vda2 /mnt && cksum /fill /mnt/fill": sums,
      [BOOT_LOG]: "",
    });
    await vm.powerOff();

    assert.ok(!(await holdsMarker(disk)), "The marker is in the image.");
    await expectNoPlaintext(s, disk, [MARKER]);
    await s.trackzero(["system", "repair", "table", disk.path]);
    const { state, unprotectedBytes, problems } = await statusOf(s, disk);
    assert.deepEqual({ state, unprotectedBytes, problems }, { state: "encrypted", unprotectedBytes: 0, problems: [] });
    await s.trackzero(["system", "decrypt", disk.path]);
    tool("e2fsck", ["-fn", `${disk.path}?offset=${ROOT_START_MIB * MIB}`]);
    assert.match(await onRoot(disk.path, ["stat /fill"]), new RegExp(`Size: ${sums.split(" ")[1]}\\b`));
    assert.ok(await holdsMarker(disk));
  },
};

const offline = {
  name: "grown-offline",
  title: "A partition that was enlarged while the machine was off is encrypted before its file system grows",
  async run(s) {
    const disk = await s.disk("encrypted");
    await enlargeOffline(disk);
    const vm = await startIntegrated(s, disk, VIRTIO);
    await expectRootFillsDisk(s, vm, disk, "x-systemd.growfs has enlarged root");
    await enlargeOnline(vm, disk, 32);
    await vm.shell("growpart /dev/vda 1 && resize2fs /dev/vda1", SLOW);
    await expectRootFillsDisk(s, vm, disk, "Every cipher's mapping has followed the disk while it runs");
    await vm.powerOff();
    await expectNoPlaintext(s, disk);
    await s.trackzero(["system", "decrypt", disk.path]);
    tool("e2fsck", ["-fn", `${disk.path}?offset=${ROOT_START_MIB * MIB}`]);
  },
};

const halfway = {
  name: "grown-halfway",
  title: "A disk that grows in mid-encryption says that it holds plaintext, and the encryption takes in the new part",
  async run(s) {
    const disk = await s.disk("half");
    await enlarge(disk, 64);
    const vm = await startIntegrated(s, disk, VIRTIO);
    assert.match(await vm.shell(BOOT_LOG), /MiB of partition 1 are NOT encrypted/);
    await vm.shell(FILL, SLOW);
    await vm.powerOff();
    assert.ok(await holdsMarker(disk));
    await s.trackzero(["system", "resume", disk.path]);
    assert.ok(!(await holdsMarker(disk)), "The marker is in the image.");
    assert.equal((await statusOf(s, disk)).unprotectedBytes, 0);
  },
};

const leftByRelease = {
  name: "grown-under-0.1.0",
  title: "Plaintext that release 0.1.0 left in new space stays readable, is reported, and is converted by extend",
  async run(s) {
    const disk = await s.disk("plain");
    assert.equal((await encryptWithRelease(RELEASES[0], disk, s.password)).exitCode, 0);
    await enlargeOffline(disk);
    const old = await startIntegrated(s, disk, VIRTIO);
    const sum = await old.shell(`${FILL}; cksum /fill`, SLOW);
    await old.powerOff();
    assert.ok(await holdsMarker(disk));

    await s.trackzero(["system", "refresh-loader", disk.path, "--integration"]);
    const refreshed = await startIntegrated(s, disk, VIRTIO);
    assert.match(await refreshed.shell(BOOT_LOG), /MiB of partition 1 are NOT encrypted/);
    await refreshed.shell("/usr/lib/trackzero/boot/follow-table", SLOW);
    await expectOutputs(s, refreshed, "The file is whole", { [ROW_TYPES]: "crypt linear", "cksum /fill": sum });
    await refreshed.powerOff();

    await s.trackzero(["system", "extend", disk.path]);
    assert.ok(!(await holdsMarker(disk)), "The marker is in the image.");
    const extended = await startIntegrated(s, disk, VIRTIO);
    await expectOutputs(s, extended, "It is whole and encrypted", { [ROW_TYPES]: "crypt", "cksum /fill": sum });
  },
};

testScenarios([everyWay, halfway, leftByRelease], layoutSubject("growing"));
testScenarios([offline], layoutSubject("growing", "--cipher", "serpent-aes"));
