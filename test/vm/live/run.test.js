import { writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import test from "ava";
import { builtInSubject } from "../../../dist/harness/index.js";
import { unlock, waitForPrompt } from "../../../dist/src/system/boot-test/password-prompt.js";
import { systemStatus } from "../../../dist/src/system/preflight/status.js";
import { converse, scratch, trackzero, trackzeroAtTerminal, trackzeroJson } from "../../support/cli.js";
import { sha256Of } from "../../support/disks.js";
import { startRun, WRITER } from "../../support/live/run.js";

const subject = builtInSubject();
const SUMS = "md5sum /root/data? /boot/vmlinuz /boot/initrd.img";

async function start(t, disk, password, flags) {
  const run = await startRun(disk.path, scratch(t), password, flags);
  t.teardown(() => run.command.kill("SIGKILL"));
  return run;
}

async function expectEnd(t, command, exitCode, document) {
  const result = await command;
  t.is(result.exitCode, exitCode, result.stderr);
  t.like(JSON.parse(result.stdout), document);
  return result.stderr;
}

/** Writes until the drive's status is as wanted, and returns the checksums. */
async function writeUntil(t, vm, disk, holds) {
  await vm.shell(`(${WRITER}) >/dev/null 2>&1 &`);
  await vm.shell("until [ -e /root/data3 ]; do sleep 0.2; done");
  await vm.waitUntil("the conversion", async () => holds(await systemStatus(disk.path)));
  await vm.shell("touch /run/enough; until [ -e /run/rounds ]; do sleep 0.2; done; sync");
  t.is(await vm.shell("cat /run/mismatches 2>/dev/null || true"), "");
  return vm.shell(SUMS);
}

test.serial("a guest writes while its drive is encrypted behind it, then decrypted behind it", async (t) => {
  const disk = await subject.copy("half", scratch(t));

  const first = await start(t, disk, subject.password, ["--rate", "64K", "--shutdown-timeout", "1"]);
  await unlock(first.vm, subject.password);
  t.is(await first.vm.shell("dmsetup table | cut -d' ' -f4 | uniq"), "crypt");
  t.not((await first.vm.tryShell("/usr/lib/trackzero/boot/hibernation before")).exitCode, 0);
  t.not((await first.vm.tryShell("echo disk >/sys/power/state")).exitCode, 0);
  const inUse = { input: subject.password, writtenByOthers: [disk.path] };
  await trackzeroJson(t, ["system", "resume", disk.path, "--password-file", "-"], 4, inUse);
  t.like(await trackzeroJson(t, ["system", "pause", disk.path]), { wasRunning: true, state: "encrypting" });
  await first.vm.shell("sync");
  first.command.kill("SIGINT");
  const said = await expectEnd(t, first.command, 5, { state: "encrypting", zoneInFlight: false });
  t.regex(said, /cannot hibernate, convert the drive or change its key data/);
  t.regex(said, /cannot hibernate until/);

  const second = await start(t, disk, subject.password, ["--rate", "1M"]);
  await unlock(second.vm, subject.password);
  const encryptedSums = await writeUntil(t, second.vm, disk, ({ state }) => state === "encrypted");
  await second.vm.powerOff();
  await expectEnd(t, second.command, 0, { state: "encrypted", paused: false });

  const third = await start(t, disk, subject.password, ["--unlock-on-host", "--decrypt", "--rate", "3M"]);
  t.is(await third.vm.shell(SUMS), encryptedSums);
  t.is(await third.vm.shell("ls /run/trackzero/boot/state 2>/dev/null || true"), "");
  const plainSums = await writeUntil(t, third.vm, disk, ({ encryptedBytes, running }) => !encryptedBytes && !running);
  await third.vm.powerOff();
  await expectEnd(t, third.command, 0, { state: "plain", loader: "absent" });

  const fourth = await start(t, disk);
  t.is(await fourth.vm.shell(SUMS), plainSums);
  await fourth.vm.powerOff();
  await expectEnd(t, fourth.command, 0, { state: "plain" });
});

test.serial("a drive that is encrypted, or half decrypted, just runs: no password, no change", async (t) => {
  const disk = await subject.copy("encrypted", scratch(t));
  for (const [exitCode, state] of [
    [0, "encrypted"],
    [5, "decrypting"],
  ]) {
    const digest = sha256Of(disk.path);
    const { vm, command } = await start(t, disk);
    await waitForPrompt(vm);
    command.kill("SIGTERM");
    await expectEnd(t, command, exitCode, { state });
    t.is(sha256Of(disk.path), digest);
    const halfWay = ["system", "decrypt", disk.path, "--stop-at", "50", "--password-file", "-"];
    await trackzeroJson(t, halfWay, 5, { input: subject.password });
  }
});

test.serial("the console shows the prompt and takes the password", async (t) => {
  const disk = await subject.copy("encrypted", scratch(t));
  const command = trackzero(["system", "run", disk.path, "--display", "console", "--memory", "256M"], {
    stdin: "pipe",
    timeout: 300_000,
  });
  await converse(t, command, [
    [/Enter password/, `${subject.password}\r`],
    [/root@small# /, "poweroff -f\n"],
  ]);
});

test.serial("bad requests change nothing", async (t) => {
  const folder = scratch(t);
  const disk = await subject.copy("half", folder);
  const [digest, precious] = [sha256Of(disk.path), join(folder, "precious")];
  writeFileSync(precious, "not a socket");
  const cases = [
    [["--qmp-socket", precious], subject.password, 4, /is not an abandoned socket/],
    [[], "not the password", 3, /password is wrong/],
    [["--memory", "512"], subject.password, 2, /with a unit/],
    [["--", "-no-such-option"], subject.password, 1, /QEMU did not start: .*no-such-option/],
  ];
  for (const [flags, input, exitCode, message] of cases) {
    const result = await trackzero(["system", "run", disk.path, "--password-file", "-", ...flags], { input });
    t.is(result.exitCode, exitCode, result.stderr);
    t.regex(result.stderr, message);
  }
  t.is(sha256Of(disk.path), digest);
});

test.serial("a rescue disk repairs a drive that does not start, and the terminal is left as it was", async (t) => {
  const disk = await subject.copy("encrypted", scratch(t));
  const file = await open(disk.path, "r+");
  await file.write(Buffer.alloc(440), 0, 440, 0).finally(() => file.close());
  const args = ["system", "run", disk.path, "--rescue-iso", disk.rescueIso, "--display", "console"];
  const stdout = await converse(t, trackzeroAtTerminal(args), [
    [/rescue disk[\s\S]*Enter password/, "\x1b[19~"],
    [/Esc +Back/, "2"],
    [/\(y\/n\)/, "y"],
    [/is restored/, "\x1d"],
    [/Asking the guest to shut down/, "\x1d"],
  ]);
  t.true(stdout.lastIndexOf("\x1b[?7h") > stdout.lastIndexOf("\x1b[?7l"));
  t.regex(stdout, /its power was cut[\s\S]*is encrypted/);
  t.like(await systemStatus(disk.path), { loader: "ok" });
});
