// The public exports of the test harness: virtual machines, guest images, scenarios and reports.

export { type DebianOptions, debianGuest } from "../vm-images/debian.js";
export { copyImage } from "../vm-images/disk-image.js";
export { type SmallGuestOptions, smallGuest } from "../vm-images/small.js";
export { type BuiltInOptions, builtInSubject } from "./built-in-subject.js";
export type { CommandOptions, CommandResult } from "./command.js";
export type { BootDevice, Bus, VmDisk, VmOptions } from "./driver/options.js";
export type { SerialPort } from "./driver/serial-port.js";
export { type ShellResult, shellQuote } from "./driver/shell.js";
export { type AttachOptions, attachVm, startVm, withVm } from "./driver/vm.js";
export type { Vm } from "./driver/vm-interface.js";
export { type Pattern, VmError, type WaitOptions } from "./driver/waiting.js";
export { type ImageOptions, imageSubject } from "./image-subject.js";
export { type PretestOptions, pretest } from "./pretest.js";
export { answerPrompt, unlock, waitForPrompt } from "./prompt.js";
export type { Snapshot, Status, StepResult } from "./recorder.js";
export { writeReport } from "./report/files.js";
export { runScenario, type ScenarioResult } from "./run-scenario.js";
export type { BootOptions, DiskState, Scenario, Stage, Subject, TestDisk } from "./scenario.js";
export { SCENARIOS } from "./scenarios/index.js";
export { type Report, type VerifyOptions, verify } from "./verify.js";
