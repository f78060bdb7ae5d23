// The public exports of the test harness: virtual machines, guest images, scenarios and reports.

export type { BootDevice, Bus, VmDisk, VmOptions } from "../src/qemu/options.js";
export type { SerialPort } from "../src/qemu/serial-port.js";
export { type ShellResult, shellQuote } from "../src/qemu/shell.js";
export { type AttachOptions, attachVm, startVm, withVm } from "../src/qemu/vm.js";
export type { Vm } from "../src/qemu/vm-interface.js";
export { type Pattern, VmError, type WaitOptions } from "../src/qemu/waiting.js";
export { answerPrompt, unlock, waitForPrompt } from "../src/system/boot-test/password-prompt.js";
export { type PretestOptions, pretest } from "../src/system/boot-test/pretest.js";
export { type DebianOptions, debianGuest } from "../vm-images/debian.js";
export { copyImage } from "../vm-images/disk-image.js";
export { type SmallGuestOptions, smallGuest } from "../vm-images/small.js";
export { type BuiltInOptions, builtInSubject } from "./built-in-subject.js";
export { type ImageOptions, imageSubject } from "./image-subject.js";
export type { Snapshot, Status, StepResult } from "./recorder.js";
export { writeReport } from "./report/files.js";
export { runScenario, type ScenarioResult } from "./run-scenario.js";
export type { CommandOptions, CommandResult } from "./run-trackzero.js";
export type { BootOptions, DiskState, Scenario, Stage, Subject, TestDisk } from "./scenario.js";
export { SCENARIOS } from "./scenarios/index.js";
export { type Report, type VerifyOptions, verify } from "./verify.js";
