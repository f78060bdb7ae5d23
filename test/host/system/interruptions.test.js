import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import test from "ava";
import { execa } from "execa";
import { systemStatus } from "../../../dist/src/system/preflight/status.js";
import { trackzero, trackzeroAtTerminal, trackzeroJson } from "../../support/cli.js";
import { sha256Of } from "../../support/disks.js";
import { seededRandom } from "../../support/faulty-device.js";
import { NO_VM, PASSWORD, systemFixture } from "../../support/system.js";

const MIB = 2 ** 20;

/** Resolves when a process has printed something that matches. Rejects if it ends first. */
function printed(stream, pattern) {
  let text = "";
  return new Promise((resolve, reject) => {
    stream.on("data", (chunk) => {
      text += chunk;
      if (pattern.test(text)) resolve();
    });
    stream.on("end", () => reject(new Error(`It ended without printing ${pattern}:\n${text}`)));
  });
}

for (const [layout, firstSector] of [
  ["gap", 2048],
  ["compact", 63],
]) {
  test(`${layout}: killed with SIGKILL at 20 random moments, the CLI finishes with the exact data`, async (t) => {
    const { disk, encryptArgs, args, run } = systemFixture(t, { sizeBytes: 48 * MIB, firstSector });
    const status = () => systemStatus(disk);
    const before = sha256Of(disk);
    const random = seededRandom(firstSector);
    // The rate leaves work for every round, however fast the machine is.
    const rate = ["--rate", "40M"];
    const seen = [];
    let state = "plain";
    while (seen.length < 20) {
      const next =
        state === "plain"
          ? encryptArgs("--pim", "1", "--yes")
          : args(seen.length < 12 && state !== "encrypted" ? "resume" : "decrypt");
      const child = trackzero([...next, ...rate]);
      await printed(child.stderr, /Installing|crypting/);
      // On a slow machine every kill would come before the first zone, so half of them wait for one.
      while (seen.length % 2 === 1 && child.exitCode === null && !(await status()).zoneInFlight) await sleep(2);
      await sleep(random() * 80);
      child.kill("SIGKILL");
      const { signal } = await child;
      const now = await status();
      state = now.state;
      if (signal === "SIGKILL") seen.push(now);
    }
    t.true(seen.some(({ zoneInFlight }) => zoneInFlight));
    await run("decrypt");
    t.is(sha256Of(disk), before);
  });
}

for (const how of ["SIGINT", "SIGTERM", "system pause"]) {
  test(`${how} pauses a conversion with exit 5`, async (t) => {
    const { disk, encryptArgs, run, status } = systemFixture(t, { sizeBytes: 32 * MIB });
    const before = sha256Of(disk);
    const child = trackzero(encryptArgs("--pim", "1", "--rate", "64K"));
    await printed(child.stderr, /Encrypting/);
    if (how === "system pause")
      t.like(await trackzeroJson(t, ["system", "pause", disk]), { wasRunning: true, running: false });
    else child.kill(how);
    t.is((await child).exitCode, 5);
    t.like(await status(), { state: "encrypting", zoneInFlight: false, loader: "ok" });
    await run("decrypt");
    t.is(sha256Of(disk), before);
  });
}

test("during a conversion, status works, and a second converter, a reader and QEMU are refused", async (t) => {
  const { disk, passwordFile, encryptArgs, args, status } = systemFixture(t, { sizeBytes: 32 * MIB });
  const child = trackzero(encryptArgs("--pim", "1", "--rate", "64K"));
  t.teardown(() => child.kill());
  await printed(child.stderr, /Encrypting/);
  t.like(await status(), { state: "encrypting", running: true });
  const converting = { writtenByOthers: [disk] };
  t.regex((await trackzeroJson(t, args("resume"), 4, converting)).error.message, /in use/);
  await trackzeroJson(t, ["volume", "info", disk, "--system", "--password-file", passwordFile], 4, converting);
  const qemu = await execa("qemu-img", ["convert", "-f", "raw", disk, `${disk}.copy`], { reject: false });
  t.regex(qemu.stderr, /lock/);
  child.kill();
  await child;
});

test("at a terminal, a wizard asks for the rest and shows a progress bar", async (t) => {
  const { folder, disk, status } = systemFixture(t, { sizeBytes: 24 * MIB });
  const terminal = trackzeroAtTerminal(["system", "encrypt", "disk.img", ...NO_VM], { cwd: folder });
  const dialogue = [
    [/whole drive with AES/, "\r"],
    [/rescue disk go/, "\r"],
    [/Pre-boot password/, `${PASSWORD}\r`],
    [/password, again/, `${PASSWORD}\r`],
    [/Encrypt disk.img now/, "y"],
  ];
  for (const [question, answer] of dialogue) {
    await printed(terminal.stdout, question);
    terminal.stdin.write(answer);
  }
  const { exitCode, stdout } = await terminal;
  t.is(exitCode, 0);
  t.regex(stdout, /It can be encrypted[\s\S]*Encrypting \[#+\] 100% .*\/s .* left/);
  t.false(stdout.includes(PASSWORD));
  t.like(await status(), { state: "encrypted" });
  t.true(readFileSync(disk.replace(/\.img$/, "-rescue.iso")).includes("CD001"));
});
