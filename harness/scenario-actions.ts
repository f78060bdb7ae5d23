// The actions that a scenario can take, such as copying a disk, booting it and typing the password.
import { createHash, randomBytes } from "node:crypto";
import { mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import type { BlockDevice } from "../src/disk/block-device.js";
import { openDisk } from "../src/disk/image/image.js";
import { using } from "../src/host/using.js";
import { SHELL_PROMPT } from "../src/qemu/shell.js";
import { startVm } from "../src/qemu/vm.js";
import type { Vm } from "../src/qemu/vm-interface.js";
import { VmError } from "../src/qemu/waiting.js";
import { MIB } from "../src/sizes.js";
import {
  acceptProof,
  askingForProof,
  expectProof,
  type Proof,
  waitForProof,
} from "../src/system/boot-test/boot-proof.js";
import { answerPrompt, unlock } from "../src/system/boot-test/password-prompt.js";
import type { Recorder } from "./recorder.js";
import { runTrackzero } from "./run-trackzero.js";
import { type BootOptions, NotChecked, type Stage, type Subject, type TestDisk } from "./scenario.js";

/** How long after mounting root a system may take to show a shell before it counts as having none. */
const SHELL_PATIENCE_MS = 120_000;
const WAITING_LOGIN = /login: $/;
/** An autologin shows the login prompt too, for a moment. */
const LOGIN_SETTLE_MS = 5000;

export function randomPassword(): string {
  return `tz-${randomBytes(12).toString("hex")}`;
}

async function digest(device: BlockDevice): Promise<string> {
  const hash = createHash("sha256");
  const buffer = Buffer.alloc(4 * MIB);
  for (let offset = 0; offset < device.sizeBytes; offset += buffer.length) {
    const chunk = buffer.subarray(0, Math.min(buffer.length, device.sizeBytes - offset));
    await device.read(chunk, offset);
    hash.update(chunk);
  }
  return hash.digest("hex");
}

/** Whether `waiting` succeeds before its deadline. Any other failure stays one. */
async function inTime(waiting: Promise<unknown>): Promise<boolean> {
  try {
    await waiting;
    return true;
  } catch (error) {
    if (error instanceof VmError && error.timedOut) return false;
    throw error;
  }
}

async function showsShell(vm: Vm): Promise<boolean> {
  let busyMs = performance.now();
  function settled(): boolean {
    if (!WAITING_LOGIN.test(vm.serial.unread())) busyMs = performance.now();
    return SHELL_PROMPT.test(vm.serial.unread()) || performance.now() - busyMs > LOGIN_SETTLE_MS;
  }
  await inTime(vm.waitUntil("a shell or a login prompt", settled, { timeoutMs: SHELL_PATIENCE_MS }));
  return SHELL_PROMPT.test(vm.serial.unread());
}

function bootTitle({ cdrom, usb }: BootOptions): string {
  if (cdrom !== undefined) return "Switch on, with a CD in the drive";
  return usb === undefined ? "Switch on" : "Switch on, with a USB stick plugged in";
}

export function createStage(subject: Subject, folder: string, recorder: Recorder, signal?: AbortSignal): Stage {
  const { step, switchOff } = recorder;

  function notChecked(reason: string): never {
    throw new NotChecked(reason);
  }

  async function withDevice<T>(disk: TestDisk, work: (device: BlockDevice) => Promise<T>): Promise<T> {
    await switchOff();
    return using(openDisk(disk.path, { writable: true, format: disk.format }), work);
  }

  async function boot({ path, format }: TestDisk, options: BootOptions): Promise<Vm> {
    await switchOff();
    const { disksBefore = [], disksAfter = [], ...machine } = { ...subject.machine, ...options };
    const disk = { path, format, ignoreFlushes: true, ...subject.machine.disk, ...options.disk };
    const vm = await startVm(askingForProof({ ...machine, disks: [...disksBefore, disk, ...disksAfter], signal }));
    recorder.watch(vm);
    return vm;
  }

  async function reachShellIfAny(vm: Vm): Promise<void> {
    subject.hasShell ??= await showsShell(vm);
    if (subject.hasShell) await vm.waitForShell();
  }

  /** A system that nothing of ours is in can only be seen to come up if it shows a login or a shell. */
  async function expectSignOfLife(vm: Vm): Promise<Proof | undefined> {
    if (subject.hasShell) return waitForProof(vm);
    const waiting = waitForProof(vm, { timeoutMs: SHELL_PATIENCE_MS });
    if (await inTime(waiting)) return waiting;
    return notChecked("There is no login on the text screen or the serial port to tell that the system came up.");
  }

  return {
    subject,
    password: subject.password,
    folder,
    signal,
    step,
    notChecked,
    newPassword: randomPassword,
    withDevice,
    disk: (state) =>
      step(`Take a copy of the disk, ${state === "half" ? "half encrypted" : state}`, async () =>
        subject.copy(state, await mkdtemp(join(folder, "disk-"))),
      ),
    digest: (disk) => withDevice(disk, digest),
    trackzero: (args, options) =>
      step(`Run trackzero ${args.slice(0, args[1] === "repair" ? 3 : 2).join(" ")}`, async () => {
        await switchOff();
        return runTrackzero(args, { password: subject.password, signal, ...options });
      }),
    boot: (disk, options = {}) => step(bootTitle(options), () => boot(disk, options)),
    unlock: (vm, password = subject.password) => step("Type the password", () => unlock(vm, password)),
    expectRefusal: (vm, password) =>
      step("Type a password that must be refused", async () => {
        if ((await answerPrompt(vm, password)) === "wrong-password") return;
        throw await vm.failure("The loader took a password that it should have refused.");
      }),
    expectSystem: (vm) =>
      step("The system comes up", async () => {
        const unaskedProof = await (subject.givesProof ? expectProof(vm) : expectSignOfLife(vm));
        if (unaskedProof) await acceptProof(vm, unaskedProof);
        await reachShellIfAny(vm);
      }),
    expectPlainSystem: (vm) =>
      step("The system comes up with no password", async () => {
        await expectSignOfLife(vm);
        await reachShellIfAny(vm);
      }),
    needShell: async (vm) => {
      await reachShellIfAny(vm);
      if (!subject.hasShell) notChecked("This needs a root shell with autologin on the first serial port.");
    },
  };
}
