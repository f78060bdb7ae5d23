import { createHash, randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { builtInSubject, smallGuest } from "../../../dist/harness/index.js";
import { openDisk } from "../../../dist/src/disk/image/image.js";
import { using } from "../../../dist/src/host/using.js";
import { findDescriptor } from "../../../dist/src/system/drive/drive.js";
import { writeAt } from "../../../dist/vm-images/disk-image.js";
import { scratch, trackzero, trackzeroJson } from "../../support/cli.js";
import { eventually, machinesNaming } from "../../support/processes.js";

const subject = builtInSubject();
const sha256 = (path) => createHash("sha256").update(readFileSync(path)).digest("hex");
const statuses = (report) => Object.fromEntries(report.scenarios.map(({ name, status }) => [name, status]));
const encryptedDisk = async (t, from = subject) => (await from.copy("encrypted", scratch(t))).path;

/** Runs verify, and checks that the image is unchanged, that no machine is left and that the reports agree. */
async function verified(t, disk, flags, exitCode) {
  const [before, folder] = [sha256(disk), scratch(t)];
  const args = ["verify", disk, "--password-file", "-", "--report", folder, "--bus", "ahci", ...flags];
  const report = await trackzeroJson(t, args, exitCode, { input: subject.password, env: { TMPDIR: folder } });
  t.is(sha256(disk), before);
  t.deepEqual(machinesNaming(folder), []);
  t.deepEqual(readdirSync(folder).sort(), ["junit.xml", "report.html", "report.json"]);
  const read = (name) => readFileSync(join(folder, name), "utf8");
  t.deepEqual(JSON.parse(read("report.json")), report);
  t.true(read("junit.xml").includes(`failures="${report.failed}"`));
  t.is(/The screen at the failure:<\/p><img/.test(read("report.html")), report.failed > 0);
  for (const name of readdirSync(folder)) t.false(read(name).includes(subject.password));
  return report;
}

test.serial("verify fails on a system whose initramfs lacks the hook", async (t) => {
  const guest = { name: "small-locked-out", image: () => smallGuest({ unlocks: false }) };
  const disk = await encryptedDisk(t, builtInSubject({ guest, encryptFlags: subject.encryptFlags }));
  const report = await verified(t, disk, [], 1);
  t.regex(report.scenarios[0].screen, /no root file system/);
  t.like(report, { ok: false, passed: 0, failed: 1, notChecked: report.scenarios.length - 1 });
});

test.serial("verify fails on damaged key data, in one copy or in both", async (t) => {
  const disk = await encryptedDisk(t);
  await writeAt(disk, 62 * 512 + 100, randomBytes(16));
  const [oneCopy] = (await verified(t, disk, ["--only", "spare-copies"], 1)).scenarios;
  t.regex(oneCopy.message, /copy of the key data is damaged/);

  const { keyCopySector } = await using(openDisk(disk), findDescriptor);
  await writeAt(disk, keyCopySector * 512 + 100, randomBytes(16));
  const [bothCopies] = (await verified(t, disk, [], 1)).scenarios;
  t.regex(bothCopies.message, /refused the password/);
  t.regex(bothCopies.screen, /Wrong password/);
});

test.serial("verify finds plaintext in the key scope without being told what it is", async (t) => {
  const disk = await encryptedDisk(t);
  await writeAt(disk, 9000 * 512 + 77, Buffer.from("Payroll for March: see the attached table."));
  const [result] = (await verified(t, disk, ["--only", "no-plaintext"], 1)).scenarios;
  t.regex(result.message, /Sector 9000, inside the key scope/);
  t.regex(result.screen, /Enter password/);
});

test.serial("on a plain qcow2 image with no autologin, what needs a shell is not checked", async (t) => {
  const folder = scratch(t);
  const image = readFileSync(await smallGuest());
  const autologin = "setsid -c sh </dev/ttyS0 >/dev/ttyS0 2>&1";
  image.write("printf 'box login: ' >/dev/ttyS0;sleep 1d".padEnd(autologin.length), image.indexOf(autologin));
  writeFileSync(join(folder, "raw"), image);
  const disk = join(folder, "a, b: c.qcow2");
  await execa("qemu-img", ["convert", "-O", "qcow2", join(folder, "raw"), disk]);
  const report = await verified(t, disk, ["--os", "none", "--only", "no-plaintext,writes"], 0);
  t.deepEqual(statuses(report), { "no-plaintext": "passed", writes: "not-checked" });
});

test.serial("an encrypted image is not decrypted without consent, and checking nothing is no success", async (t) => {
  const report = await verified(t, await encryptedDisk(t), ["--only", "decrypt"], 1);
  t.deepEqual(statuses(report), { decrypt: "not-checked" });
});

test.serial("Ctrl-C leaves no QEMU and no scratch file, and the image unchanged", async (t) => {
  const disk = await encryptedDisk(t);
  const [before, folder] = [sha256(disk), join(scratch(t), "tmp")];
  mkdirSync(folder);
  const run = trackzero(["verify", disk, "--password-file", "-"], { input: subject.password, env: { TMPDIR: folder } });
  t.true(await eventually(() => machinesNaming(`${folder}/`).some((line) => line.includes("overlay"))));
  run.kill("SIGINT");
  t.like(await run, { exitCode: 1, stdout: "" });
  t.deepEqual(machinesNaming(folder), []);
  t.deepEqual(readdirSync(folder), []);
  t.is(sha256(disk), before);
});

test.serial("on an image, the host can finish a conversion, and the loader's writes survive a power cut", async (t) => {
  const report = await verified(t, await smallGuest(), ["--os", "none", "--only", "power-cut,rescue-power-cut"], 0);
  t.like(report, { passed: 2, notChecked: 0 });
});
