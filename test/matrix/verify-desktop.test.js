import { join } from "node:path";
import test from "ava";
import { copyImage, debianGuest, withVm } from "../../dist/harness/index.js";
import { scratch, trackzeroJson } from "../support/cli.js";

test.serial("verify copes with a Debian that has a graphical console, no serial one and no autologin", async (t) => {
  const disk = await copyImage(await debianGuest({ everyDriver: true }), join(scratch(t), "desktop.img"));
  await withVm({ disks: [disk] }, async (vm) => {
    await vm.shell("rm -r /etc/default/grub.d/serial.cfg /etc/systemd/system/serial-getty@ttyS0.service.d");
    await vm.shell("echo GRUB_CMDLINE_LINUX=no_timer_check >>/etc/default/grub && update-grub");
    await vm.powerOff();
  });
  const report = await trackzeroJson(t, ["verify", disk, "--only", "password,no-plaintext,writes"]);
  t.deepEqual(
    report.scenarios.map(({ status }) => status),
    ["passed", "passed", "not-checked"],
  );
});
