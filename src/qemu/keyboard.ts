// Presses keys on a virtual machine's US keyboard, no faster than the guest reads them.
import { setTimeout as sleep } from "node:timers/promises";
import { UsageError } from "../errors.js";
import { readMemory } from "./memory.js";
import type { Qmp } from "./qmp.js";

/** QEMU's names for the keys of a US layout that are no letter or digit, with their plain and shifted characters. */
const SYMBOL_KEYS: Readonly<Record<string, string>> = {
  spc: " ",
  ret: "\n",
  tab: "\t",
  grave_accent: "`~",
  minus: "-_",
  equal: "=+",
  bracket_left: "[{",
  bracket_right: "]}",
  backslash: "\\|",
  semicolon: ";:",
  apostrophe: "'\"",
  comma: ",<",
  dot: ".>",
  slash: "/?",
};
const SHIFTED_DIGITS = ")!@#$%^&*(";
const ALIASES: Readonly<Record<string, string>> = { enter: "ret", space: "spc", escape: "esc", capslock: "caps_lock" };

const CONTROLLER_STATUS_PORT = 0x64;
const OUTPUT_BUFFER_FULL = 1;
const BIOS_KEY_POINTERS = 0x41a;
const BIOS_KEY_BUFFER_BYTES = 32;
const PATIENCE_MS = 5000;

/** The keys to hold down together for one character. */
export function chordFor(character: string): string[] {
  if (/^[a-z0-9]$/.test(character)) return [character];
  if (/^[A-Z]$/.test(character)) return ["shift", character.toLowerCase()];
  if (SHIFTED_DIGITS.includes(character)) return ["shift", String(SHIFTED_DIGITS.indexOf(character))];
  for (const [key, characters] of Object.entries(SYMBOL_KEYS)) {
    if (characters.includes(character)) return characters[0] === character ? [key] : ["shift", key];
  }
  throw new UsageError("The text holds a character that a US keyboard does not have. Use printable ASCII.");
}

/** The keys for a name such as "f8", "esc", "caps_lock" or "ctrl+alt+delete", or for one character. */
export function chordNamed(name: string): string[] {
  if (name.length === 1) return chordFor(name);
  return name
    .toLowerCase()
    .split("+")
    .map((key) => ALIASES[key] ?? key);
}

async function hasRoomForKeys(qmp: Qmp): Promise<boolean> {
  const status = Number((await qmp.human(`i /b ${CONTROLLER_STATUS_PORT}`)).split("=")[1]);
  if (status & OUTPUT_BUFFER_FULL) return false;
  const pointers = await readMemory(qmp, BIOS_KEY_POINTERS, 4);
  const waitingBytes = (pointers.readUInt16LE(2) - pointers.readUInt16LE(0)) & (BIOS_KEY_BUFFER_BYTES - 1);
  return waitingBytes < BIOS_KEY_BUFFER_BYTES / 2;
}

/**
 * Presses and releases a chord. The controller and the BIOS each buffer about 16 entries and drop the rest,
 * so the pace comes from the guest's reading: a fixed delay loses keys on a busy host.
 */
export async function pressChord(qmp: Qmp, keys: readonly string[]): Promise<void> {
  const deadlineMs = performance.now() + PATIENCE_MS;
  while (!(await hasRoomForKeys(qmp)) && performance.now() < deadlineMs) await sleep(2);
  const event = (key: string, down: boolean): object => ({
    type: "key",
    data: { down, key: { type: "qcode", data: key } },
  });
  const events = [...keys.map((key) => event(key, true)), ...keys.toReversed().map((key) => event(key, false))];
  await qmp.execute("input-send-event", { events });
}
