// The live converter on the small guest, which has no systemd: the test runs the service's steps itself.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { withVm } from "../../../dist/harness/index.js";
import { unlock } from "../../../dist/src/system/boot-test/password-prompt.js";
import { IN_MEMORY_COMMAND } from "../../../dist/src/system/live/copy-to-ram.js";
import { systemStatus } from "../../../dist/src/system/preflight/status.js";
import { copyImage } from "../../../dist/vm-images/disk-image.js";
import { smallGuest } from "../../../dist/vm-images/small.js";
import { scratch, trackzeroJson } from "../cli.js";

const PASSWORD = "a live password, 20+";
const STEP = IN_MEMORY_COMMAND.join(" ");
const PREPARE = "node /usr/local/lib/node_modules/trackzero/dist/src/system/live/service-main.js prepare";
const TREE_SUM = "echo 3 >/proc/sys/vm/drop_caches; cat /boot/vmlinuz /boot/initrd.img /bin/busybox | md5sum";

function order(driveId, wish, limits) {
  const fields = JSON.stringify({ version: 1, driveId, wish, bootId: "BOOT", ...limits });
  const id = "$(cat /proc/sys/kernel/random/boot_id)";
  return `mkdir -p /var/lib/trackzero; echo '${fields}' | sed s/BOOT/${id}/ >/var/lib/trackzero/conversion.json`;
}

/** Encrypts part of the running guest and decrypts it again, killing the converter inside a zone each way. */
export async function convertUnderScribbler(t, { layout, flags = [], andBack = true }) {
  const folder = scratch(t);
  const path = join(folder, "disk.img");
  await copyImage(await smallGuest({ layout, node: true }), path);
  const setUp = ["--os", "none", "--no-pretest", "--no-iso-check", "--pim", "1", "--stop-at", "0", "--yes", ...flags];
  const args = [
    "system",
    "encrypt",
    path,
    "--rescue-iso",
    join(folder, "rescue.iso"),
    "--password-file",
    "-",
    ...setUp,
  ];
  const { driveId } = await trackzeroJson(t, args, 5, { input: PASSWORD });

  await withVm({ disks: [{ path, ignoreFlushes: true }], serialPorts: 2 }, async (vm) => {
    async function limitWrites(bytesPerSecond) {
      const [{ qdev }] = await vm.qmp.execute("query-block");
      const unlimited = { bps: 0, bps_rd: 0, iops: 0, iops_rd: 0, iops_wr: 0 };
      await vm.qmp.execute("block_set_io_throttle", { id: qdev, ...unlimited, bps_wr: bytesPerSecond });
    }
    async function killInsideZone() {
      // At full speed a zone is over before the signal arrives.
      await limitWrites(2 ** 20);
      const pid = await vm.shell(`${STEP} convert >/run/log 2>&1 & echo $!`);
      await vm.waitUntil("a zone in flight", async () => {
        if (!(await systemStatus(path)).zoneInFlight) return false;
        await vm.shell(`kill -STOP ${pid}; sleep 0.3`);
        return (await systemStatus(path)).zoneInFlight || void (await vm.shell(`kill -CONT ${pid}`));
      });
      await limitWrites(0);
      t.is(await vm.shell(`grep -e VmSwap /proc/${pid}/status | tr -d ' \t'`), "VmSwap:0kB");
      t.is(await vm.shell(`awk '$6 ~ /^\\// && $6 !~ /^\\/run\\/trackzero/' /proc/${pid}/maps`), "");
      await vm.shell(`kill -KILL ${pid}; while [ -e /proc/${pid}/fd/0 ]; do sleep 0.1; done`);
      t.regex(await vm.shell(`${STEP} release`), /in the middle of a zone/);
      t.false((await systemStatus(path)).zoneInFlight);
    }
    async function convert(wish, limits) {
      await vm.shell(`${order(driveId, wish, limits)}; ${PREPARE}`);
      await killInsideZone();
      await vm.shell(PREPARE);
      const { exitCode, output } = await vm.tryShell(`${STEP} convert`);
      await vm.shell(`${STEP} release`);
      t.notRegex(await vm.shell("dmsetup ls; cat /proc/mounts"), /live/);
      return { exitCode, output };
    }

    async function expectRefusalBeyondReach() {
      const state = "/run/trackzero/boot/state";
      await vm.shell(`cp ${state} /run/true-state; sed -i s/^REACH=.*/REACH=4096/ ${state}`);
      await vm.shell(`${order(driveId, "encrypt", {})}; ${PREPARE}`);
      t.regex((await vm.tryShell(`${STEP} convert`)).output, /reach only the first 2097152 bytes/);
      await vm.shell(`${STEP} release; cp /run/true-state ${state}`);
      t.like(await systemStatus(path), { encryptedBytes: 0, zoneInFlight: false });
    }

    await unlock(vm, PASSWORD);
    await expectRefusalBeyondReach();
    await vm.writeFile("/root/scribbler.mjs", readFileSync(join(import.meta.dirname, "scribbler.js")));
    const sum = await vm.shell(TREE_SUM);
    await vm.shell(
      "swapoff /dev/mapper/trackzero2; node /root/scribbler.mjs /dev/mapper/trackzero2 >/dev/ttyS1 2>&1 &",
    );
    await vm.serialPorts[1].waitFor("scribbling");

    t.like(await convert("encrypt", { stopAtPercent: 15 }), { exitCode: 0, output: "Encrypting /dev/sda.\nPaused." });
    t.like(await systemStatus(path), { state: "encrypting", loader: "ok" });
    t.is(await vm.shell(TREE_SUM), sum);
    if (andBack) {
      t.like(await convert("decrypt", {}), { exitCode: 75 });
      t.like(await systemStatus(path), { state: "plain", loader: "absent" });
      t.is(await vm.shell(TREE_SUM), sum);
    }

    await vm.shell("touch /run/enough");
    await vm.serialPorts[1].waitFor("mismatches");
    t.regex(vm.serialPorts[1].log(), /scribbled \d{3,} blocks, 0 mismatches/);
  });
}
