// What happens to a live conversion on stock Debian at a pause, a restart, hibernation and a change of password.
import test from "ava";
import { waitForPrompt } from "../../../dist/src/system/boot-test/password-prompt.js";
import { liveGuest, PASSWORD, ROOT_OFFSET } from "../../support/live/guest.js";

const NEW_PASSWORD = "another live password";
const ENCRYPT = "system encrypt /dev/sda --rescue-iso /root/rescue.iso --pim 1";
const TRACES = "find /etc/systemd/system /usr/lib /var/lib -maxdepth 2 -name 'trackzero*'";

test.serial("with a pretest that fails, the machine still starts and is put back", async (t) => {
  t.timeout(30 * 60_000);
  const guest = await liveGuest(t);
  const trackSum = () => guest.shell("dd if=/dev/sda bs=1M count=1 iflag=direct status=none | md5sum");
  await guest.switchOn();
  const original = await trackSum();
  t.like(await guest.trackzero("system check /dev/sda"), { canEncrypt: true });
  await guest.trackzero(`${ENCRYPT} --os none`, { password: PASSWORD, exitCode: 2 });
  await guest.trackzero(ENCRYPT, { password: PASSWORD });
  await guest.trackzero("system resume /dev/sda", { exitCode: 4 });

  await guest.vm.reboot();
  await waitForPrompt(guest.vm);
  await guest.vm.press("esc");
  await guest.waitForService();
  t.like(await guest.status(), { state: "pretest", encryptedBytes: 0 });
  t.like(await guest.trackzero("system decrypt /dev/sda", { password: PASSWORD }), { state: "plain" });
  t.is(await trackSum(), original);
  t.is(await guest.shell(TRACES), "");
});

test.serial("a live conversion through hibernation, a new password, a pause and restarts", async (t) => {
  t.timeout(30 * 60_000);
  const guest = await liveGuest(t);
  async function expectProgress() {
    const before = (await guest.status()).encryptedBytes;
    await guest.waitForStatus("the boundary to move", ({ encryptedBytes }) => encryptedBytes !== before);
  }
  async function restartAndExpectRest(state) {
    await guest.vm.reboot();
    const before = await guest.status();
    t.like(before, { state, zoneInFlight: false });
    await guest.unlock(NEW_PASSWORD);
    await guest.shell("systemctl is-system-running --wait");
    t.like(await guest.trackzero("system status /dev/sda"), { ...before, running: false });
  }

  await guest.switchOn();
  await guest.trackzero(`${ENCRYPT} --rate 256K`, { password: PASSWORD });
  await guest.vm.reboot();
  await guest.unlock();
  await expectProgress();
  await guest.trackzero("system resume /dev/sda", { exitCode: 4 });
  t.not((await guest.vm.tryShell("systemctl start systemd-hibernate")).exitCode, 0, "swap space is still plaintext");
  await expectProgress();

  await guest.trackzero("system pause /dev/sda");
  await guest.shell("systemctl is-active sleep.target | grep -x inactive");
  const stopped = await guest.trackzero("system resume /dev/sda --rate 1G --stop-at 27", { exitCode: 5 });
  t.true(stopped.pausedBy === "stop-at" && stopped.encryptedBytes > ROOT_OFFSET);
  await guest.trackzero("system resume /dev/sda --rate 512K --background");
  await expectProgress();
  await guest.shell("update-grub && grub-install /dev/sda && echo only in RAM >/run/marker");
  await guest.vm.hibernate();
  t.like(await guest.status(), { state: "encrypting", zoneInFlight: false });
  guest.note("hibernated");
  await guest.switchOn();
  await guest.unlock();
  t.is(await guest.shell("cat /run/marker"), "only in RAM");
  await expectProgress();

  const next = `--new-password-file <(echo ${NEW_PASSWORD}) --new-pim 2`;
  await guest.trackzero(`system passwd /dev/sda ${next}`, { password: PASSWORD });
  await expectProgress();
  await guest.trackzero("system refresh-loader /dev/sda");
  await guest.trackzero("rescue create /dev/sda -o /root/second.iso", { password: NEW_PASSWORD });
  await guest.trackzero("system pause /dev/sda");
  await restartAndExpectRest("encrypting");

  await guest.trackzero("system decrypt /dev/sda", { password: PASSWORD, exitCode: 3 });
  await guest.trackzero("system forget /dev/sda", { exitCode: 4 });
  t.like(await guest.trackzero("system repair table /dev/sda", { password: NEW_PASSWORD }), { problems: [] });

  // Something writes to the start of the first partition, past the cipher.
  const sectors = "bs=512 count=8 seek=2048 oflag=direct status=none";
  await guest.shell("dd if=/dev/sda of=/run/saved bs=512 count=8 skip=2048 iflag=direct status=none");
  await guest.shell(`yes | head -c 4096 | dd of=/dev/sda iflag=fullblock ${sectors}`);
  const { error } = await guest.trackzero("system decrypt /dev/sda", { password: NEW_PASSWORD, exitCode: 4 });
  t.is(error.code, "partition-unencrypted");
  await guest.shell(`dd if=/run/saved of=/dev/sda ${sectors}`);

  const halfWay = await guest.trackzero("system decrypt /dev/sda --stop-at 80", {
    password: NEW_PASSWORD,
    exitCode: 5,
  });
  const turned = await guest.trackzero("system encrypt /dev/sda --stop-at 30", { password: NEW_PASSWORD, exitCode: 5 });
  t.true(turned.state === "encrypting" && turned.encryptedBytes > halfWay.encryptedBytes);
  await guest.trackzero("system decrypt /dev/sda --rate 512K --background", { password: NEW_PASSWORD });
  await expectProgress();
  await restartAndExpectRest("decrypting");
  t.like(await guest.trackzero("system resume /dev/sda --rate 1G"), { state: "plain", loader: "absent" });
  t.is(await guest.shell(TRACES), "");
});
