// The types for writing a scenario: a test that boots, damages or repairs a disk in a virtual machine.
import type { BlockDevice } from "../src/disk/block-device.js";
import type { ImageFormat } from "../src/disk/image/image.js";
import type { VmDisk, VmOptions } from "../src/qemu/options.js";
import type { Vm } from "../src/qemu/vm-interface.js";
import type { CommandOptions, CommandResult } from "./run-trackzero.js";

/** "half" is paused in mid-encryption. */
export type DiskState = "plain" | "half" | "encrypted";

/** A disk that a scenario may change or destroy. */
export interface TestDisk {
  readonly path: string;
  readonly format: ImageFormat;
  /** The drive's rescue disk; for a plain one, a free path for it. Do not change the file. */
  readonly rescueIso: string;
}

/** What scenarios run against: a built-in guest, or somebody's image. */
export interface Subject {
  readonly name: string;
  readonly password: string;
  /** What `system encrypt` is given besides the disk, the rescue disk and the password. */
  readonly encryptFlags: readonly string[];
  /** Whether the system is meant to hold our initramfs script, and so to prove that it came up. */
  readonly givesProof: boolean;
  /** Whether its plaintext may be written to scratch files. */
  readonly mayDecrypt: boolean;
  /** Whether it has a root shell on the first serial port; undefined until a boot has shown it. */
  hasShell: boolean | undefined;
  /** Texts that its plaintext holds and its ciphertext must not. */
  readonly markers: readonly string[];
  readonly machine: BootOptions;
  /** Makes a new disk inside `folder`. */
  copy(state: DiskState, folder: string): Promise<TestDisk>;
}

export interface BootOptions extends Omit<VmOptions, "disks" | "signal"> {
  /** Options of the scenario's disk, such as its bus. */
  readonly disk?: Omit<VmDisk, "path" | "format">;
  readonly disksBefore?: readonly VmDisk[];
  readonly disksAfter?: readonly VmDisk[];
}

/** What a scenario acts through. Outside a `step`, each action becomes a step of the report by itself. */
export interface Stage {
  readonly subject: Subject;
  /** The password of every disk that `disk` returns. */
  readonly password: string;
  /** A scratch folder, removed when the scenario ends. */
  readonly folder: string;
  /** Aborted when the run is interrupted. The actions below heed it themselves. */
  readonly signal: AbortSignal | undefined;
  /** Names what `work` does in the report, with its time and the screen at its end. */
  step<T>(title: string, work: () => T | Promise<T>): Promise<T>;
  /** Ends the scenario as not checked. */
  notChecked(reason: string): never;
  /** A random password. On a user's image it guards the real master key, so never use a fixed one. */
  newPassword(): string;

  disk(state: DiskState): Promise<TestDisk>;
  /** Opens the disk's raw sectors, whatever its format. Cuts the power of a running machine first. */
  withDevice<T>(disk: TestDisk, work: (device: BlockDevice) => Promise<T>): Promise<T>;
  /** SHA-256 of all sectors, to show that a disk is unchanged. Cuts the power of a running machine first. */
  digest(disk: TestDisk): Promise<string>;
  /** Runs the command line, by default with the stage's password. Cuts the power of a running machine first. */
  trackzero(args: readonly string[], options?: CommandOptions): Promise<CommandResult>;

  /** Switches a machine on, after cutting the power of the previous one. */
  boot(disk: TestDisk, options?: BootOptions): Promise<Vm>;
  /** Waits for the prompt, types the password and expects the loader to take it. */
  unlock(vm: Vm, password?: string): Promise<void>;
  /** Waits for the prompt, types the password and expects the loader to refuse it. */
  expectRefusal(vm: Vm, password: string): Promise<void>;
  /** Expects root to be mounted through our mappings, and then the shell if there is one. Not after a resume. */
  expectSystem(vm: Vm): Promise<void>;
  /** Expects a decrypted disk to start its system with no prompt. */
  expectPlainSystem(vm: Vm): Promise<void>;
  /** Waits for the root shell. On an image that has none, the scenario ends as not checked. */
  needShell(vm: Vm): Promise<void>;
}

export interface Scenario {
  /** A short name in lower case with hyphens, for `verify --only`. */
  readonly name: string;
  /** What holds if it passes. */
  readonly title: string;
  /** It decrypts a disk, which on an encrypted image of a user's needs consent. */
  readonly decrypts?: boolean;
  /** If it fails, the scenarios after it could only fail too, and are left unchecked. */
  readonly essential?: boolean;
  run(stage: Stage): Promise<void>;
}

/** Ends a scenario that cannot be run on its subject. */
export class NotChecked extends Error {
  override readonly name: string = "NotChecked";
}
