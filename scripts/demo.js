// Encrypts a stock Debian image as a user would, boots it, and leaves the disk and screenshots in demo-output.
import assert from "node:assert/strict";
import { mkdir, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { execa } from "execa";
import { answerPrompt, copyImage, debianGuest, unlock, waitForPrompt, withVm } from "../dist/harness/index.js";
import { MARKERS } from "../dist/vm-images/markers.js";

const PASSWORD = "correct horse battery staple";
const root = join(import.meta.dirname, "..");
const folder = resolve(process.argv[2] ?? join(root, "demo-output"));
const disk = join(folder, "debian.img");
const rescueIso = join(folder, "rescue.iso");

const heading = (text) => console.log(`\n== ${text}`);

async function trackzero(...args) {
  console.log(`$ trackzero ${args.join(" ")}`);
  const options = { cwd: folder, input: PASSWORD, stdout: "inherit", stderr: "inherit" };
  await execa(process.execPath, [join(root, "bin/trackzero.js"), ...args], options);
}

async function show(vm, name) {
  await vm.screenshot(join(folder, name));
  console.log((await vm.screen()).replace(/^/gm, "  | "));
  console.log(`Saved ${name}`);
}

async function bootAndUnlock(vm) {
  await waitForPrompt(vm);
  await show(vm, "1-prompt.png");

  heading("Typing a wrong password");
  assert.equal(await answerPrompt(vm, "not the password"), "wrong-password");
  await waitForPrompt(vm);
  await show(vm, "2-wrong-password.png");

  heading("Typing the right password");
  await unlock(vm, PASSWORD);
  await show(vm, "3-unlocked.png");

  heading("Reading a file from the guest's shell");
  for (const command of ["cat /root/marker", "lsblk -o NAME,TYPE,SIZE,MOUNTPOINT"]) {
    console.log(`root@debian:~# ${command}\n${await vm.shell(command)}`);
  }
  assert.equal(await vm.shell("cat /root/marker"), MARKERS.root);
  await vm.waitForScreen("login:");
  await show(vm, "4-system.png");
  await vm.powerOff();
}

try {
  heading("Building a stock Debian 12 image (a few minutes, the first time only)");
  const image = await debianGuest({ onProgress: ({ label }) => console.log(label) });
  await mkdir(folder, { recursive: true });
  await rm(rescueIso, { force: true });
  await copyImage(image, disk);

  heading("Encrypting it in place");
  await trackzero("system", "encrypt", "debian.img", "--rescue-iso", "rescue.iso", "--password-file", "-", "--yes");
  await trackzero("system", "status", "debian.img");

  heading("Booting it");
  await withVm({ disks: [disk] }, bootAndUnlock);

  heading("Done");
  console.log(`The screenshots, the encrypted disk and its rescue disk are in ${folder}`);
  console.log(`The password is: ${PASSWORD}`);
} catch (error) {
  console.error(`\nThe demo failed: ${error.shortMessage ?? error.message}`);
  process.exitCode = 1;
}
