// Answers the boot loader's password prompt in a virtual machine, and tells whether the drive was unlocked.

import { waitDuringBoot } from "../../qemu/boot-wait.js";
import type { Vm } from "../../qemu/vm-interface.js";
import type { WaitOptions } from "../../qemu/waiting.js";
import { HANDOFF, HANDOFF_MAGIC, HANDOFF_OFFSET, RESERVED_BYTES } from "../format/layout.js";

/** The prompt, empty and on the last line: the loader drops keys that come before it. */
const EMPTY_PROMPT = /Enter password:(?: +\[Caps Lock is on\])?$/;
const WRONG_PASSWORD = /Wrong password\./g;
/** The BIOS's count of conventional memory, in KiB. The loader's reserved memory starts where it ends. */
const BASE_MEMORY_KIB_ADDRESS = 0x413;

export type Answer = "unlocked" | "wrong-password";

export async function reservedMemoryAddress(vm: Vm): Promise<number> {
  return (await vm.readMemory(BASE_MEMORY_KIB_ADDRESS, 2)).readUInt16LE() * 1024;
}

/** What the loader took from conventional memory. */
export async function readReservedMemory(vm: Vm): Promise<Buffer> {
  return vm.readMemory(await reservedMemoryAddress(vm), RESERVED_BYTES);
}

/** The loader writes the hand-off block as its last act before it starts the original boot code. */
export async function hasHandedOff(vm: Vm): Promise<boolean> {
  const address = (await reservedMemoryAddress(vm)) + HANDOFF_OFFSET + HANDOFF.magic;
  return (await vm.readMemory(address, HANDOFF_MAGIC.length)).toString("latin1") === HANDOFF_MAGIC;
}

export function waitForPrompt(vm: Vm, options?: WaitOptions): Promise<string> {
  async function probe(): Promise<string | undefined> {
    const screen = await vm.screen();
    return EMPTY_PROMPT.test(screen) ? screen : undefined;
  }
  return waitDuringBoot(vm, "the password prompt", probe, options);
}

/** Types a password at the loader's prompt and tells what came of it. */
export async function answerPrompt(vm: Vm, password: string | Uint8Array, options?: WaitOptions): Promise<Answer> {
  const refusals = (screen: string): number => screen.match(WRONG_PASSWORD)?.length ?? 0;
  const earlierRefusals = refusals(await waitForPrompt(vm, options));
  await vm.typePassword(password);

  async function probe(): Promise<Answer | undefined> {
    const screen = await vm.screen();
    if (refusals(screen) > earlierRefusals) return "wrong-password";
    // A boot manager may clear the screen at once, so "Unlocked." alone could be missed.
    return screen.includes("Unlocked.") || (vm.isRunning() && (await hasHandedOff(vm))) ? "unlocked" : undefined;
  }
  return waitDuringBoot(vm, "the loader's answer to the password", probe, options);
}

/** Types the password at the loader's prompt, and fails unless that unlocks the drive. */
export async function unlock(vm: Vm, password: string | Uint8Array, options?: WaitOptions): Promise<void> {
  if ((await answerPrompt(vm, password, options)) === "unlocked") return;
  throw await vm.failure("The loader refused the password. If it is the right one, the key data is damaged.");
}
