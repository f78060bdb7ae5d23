export { type DebianOptions, debianGuest } from "../vm-images/debian.js";
export { copyImage } from "../vm-images/disk-image.js";
export { type SmallGuestOptions, smallGuest } from "../vm-images/small.js";
export type { BootDevice, Bus, VmDisk, VmOptions } from "./driver/options.js";
export type { SerialPort } from "./driver/serial-port.js";
export { type ShellResult, shellQuote } from "./driver/shell.js";
export { startVm, withVm } from "./driver/vm.js";
export type { Vm } from "./driver/vm-interface.js";
export { type Pattern, VmError, type WaitOptions } from "./driver/waiting.js";
