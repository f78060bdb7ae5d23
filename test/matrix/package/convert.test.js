// Stock Debian with no Node installs the package and encrypts itself, while the package is upgraded and removed.
import { renameSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { buildDeb } from "../../support/deb.js";
import { PASSWORD } from "../../support/live/guest.js";
import { APT, MEDIA, packageGuest } from "../../support/live/package-guest.js";

test("the package converts the running system, through an upgrade that a power cut interrupts", async (t) => {
  t.timeout(60 * 60_000);
  const guest = await packageGuest(t, async (files) => {
    renameSync(await buildDeb(files), join(files, "first.deb"));
    renameSync(await buildDeb(files, ["--version", "99"]), join(files, "second.deb"));
  });
  async function expectRefusal(action) {
    const { exitCode, output } = await guest.vm.tryShell(`${APT} ${action} trackzero 2>&1`);
    t.not(exitCode, 0);
    t.regex(output, /is unfinished, and needs this package/);
  }

  await guest.switchOn();
  await guest.mountMedia();
  await guest.shell(`! command -v node && ${APT} install ${MEDIA}/first.deb && cp ${MEDIA}/data /root`);
  guest.note("installed");
  const encrypt = "system encrypt /dev/sda --rescue-iso /root/rescue.iso --pim 1 --rate 1M";
  t.like(await guest.trackzero(encrypt, { password: PASSWORD }), { state: "pretest", restartNeeded: true });
  await expectRefusal("purge");
  guest.note("set up");

  await guest.vm.reboot();
  await guest.unlock();
  await guest.mountMedia();
  await guest.expectProgress();
  await expectRefusal("remove");
  await guest.expectProgress();
  const memory = "grep VmRSS /proc/$(systemctl show -p MainPID --value trackzero-convert)/status";
  guest.note(`converting, with ${await guest.shell(`${memory}; du -sm /run/trackzero/live/ram`)}`);

  // The power fails while dpkg is writing the new files.
  await guest.shell(`(${APT} install ${MEDIA}/second.deb </dev/null >/run/said 2>&1 &)`);
  await guest.shell(
    "until [ -e /usr/libexec/trackzero/node.dpkg-new ]; do sleep 0.05; done; pkill -STOP -x dpkg; sync",
  );
  await guest.cutPowerAndStart();
  const waiting = await guest.status();
  t.regex(await guest.shell("dpkg --status trackzero"), /^Status: .* half-installed/m);
  await guest.shell("systemctl is-system-running --wait");
  t.is(await guest.shell("systemctl show -p ConditionResult --value trackzero-convert"), "no");
  t.regex((await guest.trackzero("system resume /dev/sda", { exitCode: 4 })).error.message, /dpkg --configure -a/);
  t.like(await guest.status(), { state: "encrypting", encryptedBytes: waiting.encryptedBytes });
  await guest.shell(`dpkg --configure -a; dpkg --install ${MEDIA}/second.deb`);
  await guest.expectProgress();
  guest.note("the interrupted upgrade is finished");

  await guest.trackzero("system pause /dev/sda");
  await guest.shell("dpkg-reconfigure trackzero; while systemctl list-jobs | grep -q trackzero; do sleep 1; done");
  t.like(await guest.trackzero("system status /dev/sda"), { state: "encrypting", running: false });
  t.like(await guest.trackzero("system resume /dev/sda --rate 1G"), { state: "encrypted" });
  guest.note("encrypted");

  // An order to decrypt holds for this boot, so it outlasts an upgrade.
  await guest.trackzero("system decrypt /dev/sda --rate 1M --background", { password: PASSWORD });
  await guest.shell(`${APT} install --reinstall ${MEDIA}/second.deb`);
  await guest.expectProgress();
  t.like(await guest.status(), { state: "decrypting" });
  t.like(await guest.trackzero("system encrypt /dev/sda", { password: PASSWORD }), { state: "encrypted" });
  guest.note("upgraded while decrypting, and encrypted again");

  await guest.shell(`${APT} purge --autoremove trackzero && [ ! -e /usr/libexec/trackzero ]`);
  t.regex(await guest.shell("apt-config dump APT::NeverAutoRemove"), /dmsetup/);
  await guest.shell("update-initramfs -u && grub-install /dev/sda && update-grub");
  await guest.vm.reboot();
  await guest.unlock();
  await guest.mountMedia();
  t.is(await guest.shell("systemctl is-system-running --wait"), "running");
  await guest.shell(`cmp ${MEDIA}/data /root/data`);
  t.like(await guest.status(), { state: "encrypted", loader: "ok" });
  guest.note("purged, updated and restarted");
});
