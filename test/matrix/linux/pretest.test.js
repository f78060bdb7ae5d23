import { join } from "node:path";
import test from "ava";
import { unlock } from "../../../dist/harness/index.js";
import { debianGuest } from "../../../dist/vm-images/debian.js";
import { copyImage } from "../../../dist/vm-images/disk-image.js";
import { fileWith, scratch, trackzero, trackzeroJson } from "../../support/cli.js";
import { onRoot } from "../../support/layouts.js";
import { liveGuest, PASSWORD } from "../../support/live/guest.js";

const BROKEN_LINE = "LABEL=gone /srv ext4 x-systemd.device-timeout=1 0 0";

test.serial(
  "a system that drops to emergency mode after mounting root fails the pretest, and is not encrypted",
  async (t) => {
    const folder = scratch(t);
    const disk = await copyImage(await debianGuest({ release: "13" }), join(folder, "disk.img"));
    const fstab = (await onRoot(disk, ["cat /etc/fstab"])).replace(/^debugfs.*\n/, "");
    const broken = fileWith(folder, "fstab", `${fstab}\n${BROKEN_LINE}\n`);
    await onRoot(disk, ["cd /etc", "rm fstab", `write ${broken} fstab`], "-w");

    const flags = ["--rescue-iso", join(folder, "rescue.iso"), "--password-file", "-", "--yes", "--no-iso-check"];
    const input = "a password of over twenty characters";
    const { exitCode, stderr } = await trackzero(["system", "encrypt", disk, ...flags], { input });
    t.is(exitCode, 1, stderr);
    t.regex(stderr, /needs LABEL=gone for \/srv.*pretest failed.*dropped to emergency mode/s);
    t.like(await trackzeroJson(t, ["system", "status", disk]), { state: "plain" });
  },
);

test.serial("on a running system, a restart that ends in emergency mode encrypts nothing", async (t) => {
  const guest = await liveGuest(t);
  await guest.switchOn();
  await guest.trackzero("system encrypt /dev/sda --rescue-iso /root/rescue.iso --pim 1", { password: PASSWORD });
  await guest.shell(`echo ${BROKEN_LINE} >>/etc/fstab; mkdir /etc/systemd/system/emergency.service.d
    printf '[Service]\\nEnvironment=SYSTEMD_SULOGIN_FORCE=1\\n' >/etc/systemd/system/emergency.service.d/open.conf`);
  await guest.vm.reboot();
  await unlock(guest.vm, PASSWORD);
  await guest.vm.serial.waitFor(/You are in emergency mode/);
  await guest.vm.waitUntil("a shell", async () => {
    guest.vm.serial.write("\n");
    return /root@debian/.test(guest.vm.serial.unread());
  });
  await guest.shell("while systemctl list-jobs | grep -q ' start '; do sleep 1; done");
  t.is(await guest.shell("systemctl show --value -p InactiveExitTimestampMonotonic trackzero-convert"), "0");
  t.like(await guest.status(), { state: "pretest", encryptedBytes: 0 });
});
