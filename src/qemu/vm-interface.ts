// The `Vm` interface: everything that a caller can do with a running virtual machine.
import type { Qmp } from "./qmp.js";
import type { SerialPort } from "./serial-port.js";
import type { ShellResult } from "./shell.js";
import type { Pattern, VmError, WaitOptions, WaitUntil } from "./waiting.js";

/** A running virtual machine. Every wait has a deadline, and fails at once if the machine goes off. */
export interface Vm {
  /** QEMU's process id; unknown after `attachVm`. */
  readonly pid: number | undefined;
  readonly qmp: Qmp;
  /** COM1, which carries the shell. */
  readonly serial: SerialPort;
  readonly serialPorts: readonly SerialPort[];
  isRunning(): boolean;
  waitUntil: WaitUntil;
  /** An error that shows the screen and the end of the serial log as they are now. */
  failure(summary: string, timedOut?: boolean): Promise<VmError>;
  /** `text` less the passwords that were typed. */
  redact(text: string): string;

  /** The 80 x 25 text screen. Once the machine is off, the last one seen. */
  screen(): Promise<string>;
  /** Waits until the text screen matches, and returns the screen. */
  waitForScreen(pattern: Pattern, options?: WaitOptions): Promise<string>;
  /** Saves the display, in any mode, as a PNG file. */
  screenshot(path: string): Promise<void>;

  /** Presses keys in turn: "y", "enter", "esc", "f8", "backspace", "caps_lock", "ctrl+alt+delete". */
  press(...keys: string[]): Promise<void>;
  type(text: string): Promise<void>;
  typeLine(text: string): Promise<void>;
  /** Like `typeLine`, and keeps the password out of every later error should the guest show it. */
  typePassword(password: string | Uint8Array): Promise<void>;

  /** Waits for a root shell on COM1. The commands below do so themselves. */
  waitForShell(options?: WaitOptions): Promise<void>;
  /** Runs a command in a subshell and returns its output. An exit code other than 0 is an error. */
  shell(command: string, options?: WaitOptions): Promise<string>;
  tryShell(command: string, options?: WaitOptions): Promise<ShellResult>;
  /** Writes a file through the serial port, which suits up to a few hundred KiB. Larger ones go on a disk. */
  writeFile(path: string, contents: string | Uint8Array, options?: WaitOptions): Promise<void>;

  readMemory(address: number, lengthBytes: number): Promise<Buffer>;
  /** Saves all RAM, from physical address 0, for machines of up to 2 GiB. */
  dumpMemory(path: string): Promise<void>;
  /** The addresses in that same RAM at which `needle` lies. No dump is written. */
  searchMemory(needle: string | Uint8Array): Promise<number[]>;

  /** Has the guest restart, and returns when the BIOS starts again. */
  reboot(options?: WaitOptions): Promise<void>;
  /** Presses the reset button. */
  reset(): Promise<void>;
  /** Has the guest shut down, and waits until it is off. */
  powerOff(options?: WaitOptions): Promise<void>;
  /** Has the guest hibernate, and waits until it is off. A new VM with the same options resumes it. */
  hibernate(options?: WaitOptions & { readonly command?: string }): Promise<void>;
  waitForExit(options?: WaitOptions): Promise<void>;
  /** Kills QEMU. Harmless if it has ended. */
  powerCut(): Promise<void>;
  /** The same as `powerCut`. */
  close(): Promise<void>;
}
