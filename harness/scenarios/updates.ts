// Scenarios in which the running system updates its boot files or overwrites the first track, and must still boot.
import assert from "node:assert/strict";
import type { VmDisk } from "../../src/qemu/options.js";
import type { Vm } from "../../src/qemu/vm-interface.js";
import type { BootOptions, Scenario, Stage, TestDisk } from "../scenario.js";
import { statusOf } from "./drive-checks.js";

/** Sets $DRIVE in the guest's shell. */
const NAME_DRIVE = ". /run/trackzero/boot/state; DRIVE=/dev/$DISK";
const DIGEST_TRACK = `${NAME_DRIVE}; dd if=$DRIVE bs=512 count=63 iflag=direct status=none | sha256sum`;
const UPDATE_DEADLINE = { timeoutMs: 30 * 60_000 };

/** Something that an administrator does to the system. */
export interface Update {
  readonly title: string;
  /** May use $DRIVE. */
  readonly command: string;
  /** Must succeed after the restart. */
  readonly inEffect?: string;
}

const REBUILDS: readonly Update[] = [
  {
    title: "Rebuild the initramfs",
    command: "if command -v update-initramfs; then update-initramfs -u; else dracut --force; fi",
  },
  {
    title: "Reinstall GRUB, if the system has it",
    command: "[ ! -e /boot/grub/i386-pc ] || { grub-install --target=i386-pc $DRIVE && update-grub; }",
  },
];

/** Boots and unlocks a disk whose system has the whole integration, and waits for its shell. */
export async function startIntegrated(s: Stage, disk: TestDisk, options?: BootOptions): Promise<Vm> {
  const vm = await s.boot(disk, options);
  await s.unlock(vm);
  await s.expectSystem(vm);
  await s.needShell(vm);
  const { exitCode } = await vm.tryShell("[ -e /etc/systemd/system/trackzero-guard.service -a -d /run/systemd ]");
  if (exitCode !== 0) s.notChecked("This needs a system with systemd and the Linux integration.");
  return vm;
}

export async function restart(s: Stage, vm: Vm): Promise<void> {
  await s.step("Restart", () => vm.reboot());
  await s.unlock(vm);
  await s.expectSystem(vm);
}

/** Applies updates that must leave the first track alone, restarts, and checks that they are in effect. */
export async function survivesUpdates(s: Stage, vm: Vm, updates: readonly Update[]): Promise<void> {
  const track = await vm.shell(DIGEST_TRACK);
  for (const { title, command } of updates) {
    await s.step(title, () => vm.shell(`${NAME_DRIVE}; ${command}`, UPDATE_DEADLINE));
  }
  await s.step("The first track is untouched", async () => assert.equal(await vm.shell(DIGEST_TRACK), track));
  await restart(s, vm);
  for (const { title, inEffect } of updates) {
    if (inEffect !== undefined) await s.step(`In effect: ${title}`, () => vm.shell(inEffect));
  }
}

/** Runs a command that writes over the first track, restarts, and checks that the repair was logged. */
export async function survivesOverwriting(s: Stage, vm: Vm, title: string, command: string): Promise<void> {
  await s.step(title, async () => {
    const track = await vm.shell(DIGEST_TRACK);
    await vm.shell(`${NAME_DRIVE}; ${command}`, UPDATE_DEADLINE);
    assert.notEqual(await vm.shell(DIGEST_TRACK), track, "The first track was not overwritten.");
  });
  await restart(s, vm);
  await s.step("The repair is in the log", async () => {
    const log = await vm.shell("cat /var/log/trackzero.log");
    assert.match(log, /repaired the boot code/);
    assert.doesNotMatch(log, /could not/);
  });
}

/** The "updates" scenario, with updates of the caller's and the disks that they come on. */
export function updatesScenario(updates: readonly Update[], media?: () => Promise<VmDisk[]>): Scenario {
  return {
    name: "updates",
    title: "The system still boots after its initramfs and its boot manager are updated",
    async run(s) {
      const disksAfter = (await media?.()) ?? [];
      await survivesUpdates(s, await startIntegrated(s, await s.disk("encrypted"), { disksAfter }), updates);
    },
  };
}

export const trackScenario: Scenario = {
  name: "track-overwritten",
  title: "A first track that the running system overwrites is repaired before the next boot",
  async run(s) {
    const disk = await s.disk("encrypted");
    const vm = await startIntegrated(s, disk);
    // With a partition at sector 63 the track also holds the journal, which has no copy elsewhere.
    const hasGap = Number(await vm.shell("sort -nk2 /run/trackzero/boot/partitions | head -n1 | cut -d' ' -f2")) >= 464;
    const noise = "dd if=/dev/urandom of=$DRIVE conv=fsync status=none";
    const command = `${noise} bs=440 count=1 && ${noise} bs=512 seek=1 count=${hasGap ? 62 : 28}`;
    await survivesOverwriting(s, vm, "Overwrite the first track with noise", command);
    await s.step("The loader is whole", async () => assert.equal((await statusOf(s, disk)).loader, "ok"));
  },
};

export const updateScenarios: readonly Scenario[] = [updatesScenario(REBUILDS), trackScenario];
