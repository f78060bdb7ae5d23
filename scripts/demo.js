// Encrypts a stock Debian image as a user would, boots it, and leaves the disk and screenshots in demo-output.
import assert from "node:assert/strict";
import { mkdir, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { execa } from "execa";
import { answerPrompt, copyImage, debianGuest, unlock, waitForPrompt, withVm } from "../dist/harness/index.js";
import { observed } from "../dist/src/cli/observer.js";
import { releaseOutput } from "../dist/src/cli/output.js";
import { MARKERS } from "../dist/vm-images/markers.js";

const PASSWORD = "correct horse battery staple";
const root = join(import.meta.dirname, "..");
const folder = resolve(process.argv[2] ?? join(root, "demo-output"));
const disk = join(folder, "debian.img");
const rescueIso = join(folder, "rescue.iso");

function print(text) {
  releaseOutput();
  console.log(text);
}

const heading = (text) => print(`\n== ${text}`);

async function trackzero(...args) {
  print(`$ trackzero ${args.join(" ")}`);
  const options = { cwd: folder, input: PASSWORD, stdout: "inherit", stderr: "inherit" };
  await execa(process.execPath, [join(root, "bin/trackzero.js"), ...args], options);
}

async function show(vm, name) {
  await vm.screenshot(join(folder, name));
  print((await vm.screen()).replace(/^/gm, "  | "));
  print(`Saved ${name}`);
}

async function bootAndUnlock(vm, onProgress) {
  onProgress({ label: "Waiting for the prompt" });
  await waitForPrompt(vm);
  await show(vm, "1-prompt.png");

  heading("Typing a wrong password");
  onProgress({ label: "The loader checks it" });
  assert.equal(await answerPrompt(vm, "not the password"), "wrong-password");
  await waitForPrompt(vm);
  await show(vm, "2-wrong-password.png");

  heading("Typing the right password");
  onProgress({ label: "The loader checks it" });
  await unlock(vm, PASSWORD);
  await show(vm, "3-unlocked.png");

  heading("Reading a file from the guest's shell");
  onProgress({ label: "Debian starts from the encrypted disk" });
  for (const command of ["cat /root/marker", "lsblk -o NAME,TYPE,SIZE,MOUNTPOINT"]) {
    print(`root@debian:~# ${command}\n${await vm.shell(command)}`);
  }
  assert.equal(await vm.shell("cat /root/marker"), MARKERS.root);
  onProgress({ label: "Waiting for the login prompt" });
  await vm.waitForScreen("login:");
  await show(vm, "4-system.png");
  onProgress({ label: "Shutting down" });
  await vm.powerOff();
}

try {
  heading("Building a stock Debian 13 image (a few minutes, the first time only)");
  const image = await observed((observer) => debianGuest({ ...observer, release: "13" }));
  await mkdir(folder, { recursive: true });
  await rm(rescueIso, { force: true });
  await copyImage(image, disk);

  heading("Encrypting it in place");
  await trackzero("system", "encrypt", "debian.img", "--rescue-iso", "rescue.iso", "--password-file", "-", "--yes");
  await trackzero("system", "status", "debian.img");

  heading("Booting it");
  await observed((observer) => withVm({ disks: [disk], ...observer }, (vm) => bootAndUnlock(vm, observer.onProgress)));

  heading("Done");
  print(`The screenshots, the encrypted disk and its rescue disk are in ${folder}`);
  print(`The password is: ${PASSWORD}`);
} catch (error) {
  console.error(`\nThe demo failed: ${error.shortMessage ?? error.message}`);
  process.exitCode = 1;
}
