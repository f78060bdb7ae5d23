// Steps that the scenarios for several layouts share.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { builtInSubject } from "../../dist/harness/index.js";
import { openDisk } from "../../dist/src/disk/image/image.js";
import { readPartitionTable } from "../../dist/src/disk/partitions.js";
import { runTool } from "../../dist/src/host/run.js";
import { using } from "../../dist/src/host/using.js";
import { layoutGuest } from "../../dist/vm-images/layouts/guests.js";

export const EXIT_REFUSED = 4;

/** Every scenario boots its disk, so the test boots of `system encrypt` would add nothing. */
export function layoutSubject(name, ...flags) {
  const guest = { name, image: () => layoutGuest(name) };
  return builtInSubject({ guest, encryptFlags: ["--no-pretest", "--no-iso-check", ...flags] });
}

/** Checks each command's output, in one step. */
export function expectOutputs(s, vm, title, expected) {
  return s.step(title, async () => {
    for (const [command, output] of Object.entries(expected)) assert.equal(await vm.shell(command), output, command);
  });
}

export function expectHealthy(s, vm) {
  return expectOutputs(s, vm, "No unit has failed, and the kernel offers no raw partition of the drive", {
    "systemctl is-system-running --wait || systemctl --failed": "running",
    ". /run/trackzero/boot/state; ls /sys/block/$DISK | grep -c ^$DISK || true": "0",
  });
}

/** Hibernates `vm`, and returns the machine that resumes it. */
export async function survivesHibernation(s, vm, disk, options) {
  const marker = randomUUID();
  await vm.shell(`echo ${marker} >/run/marker`);
  await s.step("Hibernate", () => vm.hibernate());
  await s.trackzero(["system", "decrypt", disk.path], { exitCode: EXIT_REFUSED });
  const resumed = await s.boot(disk, options);
  await s.unlock(resumed);
  await expectOutputs(s, resumed, "Memory is as it was", { "cat /run/marker": marker });
  return resumed;
}

export function hibernatedIsRefused(reason) {
  return {
    name: "hibernated-plain",
    title: "A hibernated system is not encrypted, and its disk is untouched",
    async run(s) {
      const disk = await s.disk("plain");
      const vm = await s.boot(disk);
      await s.step("Hibernate", () => vm.hibernate());
      const before = await s.digest(disk);
      const args = ["system", "encrypt", disk.path, "--rescue-iso", disk.rescueIso, ...s.subject.encryptFlags];
      assert.match((await s.trackzero(args, { exitCode: EXIT_REFUSED })).stderr, reason);
      assert.equal(await s.digest(disk), before);
    },
  };
}

export async function decryptsWithoutTrace(s, vm, disk, listInitramfs) {
  await s.step("Shut down", () => vm.powerOff());
  await s.trackzero(["system", "decrypt", disk.path]);
  const plain = await s.boot(disk);
  await s.expectPlainSystem(plain);
  await expectOutputs(s, plain, "Nothing of the integration is left", {
    "find /etc /usr /var /boot -name '*trackzero*'": "",
    [`${listInitramfs} /boot/initrd.img-* >/run/list && grep -c trackzero /run/list; [ -s /run/list ]`]: "0",
  });
}

/** Runs debugfs's commands on the first partition of an image. */
export async function onRoot(path, commands, ...flags) {
  const { partitions } = await using(openDisk(path), readPartitionTable);
  const root = `${path}?offset=${partitions.find(({ number }) => number === 1).startSector * 512}`;
  return runTool("debugfs", [...flags, "-f", "-", root], { input: commands.join("\n") });
}
