// Starts or attaches to a QEMU virtual machine, and implements the `Vm` interface on it.
import { writeFile } from "node:fs/promises";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { using } from "../host/using.js";
import { MIB } from "../sizes.js";
import { startAccelerated } from "./accelerator.js";
import { chordFor, chordNamed, pressChord } from "./keyboard.js";
import { readMemory, readScreen, searchMemory } from "./memory.js";
import { DEFAULT_MEMORY_MIB, type VmOptions } from "./options.js";
import { joinQemu, type QemuProcess, startQemu } from "./qemu-process.js";
import { takeScreenshot } from "./screenshot.js";
import { openSerialPort, type SerialPort } from "./serial-port.js";
import { openShell, type ShellResult } from "./shell.js";
import type { Vm } from "./vm-interface.js";
import { describePattern, findPattern, VmError, type WaitOptions, type WaitUntil } from "./waiting.js";

const DEFAULT_TIMEOUT_MS = 300_000;
const SHORTEST_POLL_MS = 5;
const LONGEST_POLL_MS = 100;

// Starting the unit, unlike `systemctl hibernate`, returns only after the resume, and so prints a prompt then.
const HIBERNATE = `if [ -d /run/systemd/system ]; then systemctl start systemd-hibernate.service
elif command -v hibernate; then hibernate; else echo disk >/sys/power/state; fi`;

function drive(qemu: QemuProcess, options: VmOptions): Vm {
  const { qmp } = qemu;
  const passwords = new Set<string>();
  const memoryBytes = (options.memoryMib ?? DEFAULT_MEMORY_MIB) * MIB;
  let lastScreen = "";

  const redact = (text: string): string =>
    [...passwords].reduce((rest, password) => rest.replaceAll(password, "[password]"), text);

  async function screen(): Promise<string> {
    lastScreen = await readScreen(qmp).catch(() => lastScreen);
    return lastScreen;
  }

  async function failure(summary: string, timedOut = false): Promise<VmError> {
    return new VmError(redact(summary), redact(await screen()), redact(serial.log()), timedOut);
  }

  const waitUntil: WaitUntil = async (what, probe, { timeoutMs = options.timeoutMs ?? DEFAULT_TIMEOUT_MS } = {}) => {
    const deadlineMs = performance.now() + timeoutMs;
    for (let pollMs = SHORTEST_POLL_MS; ; pollMs = Math.min(LONGEST_POLL_MS, pollMs * 1.2)) {
      const wasRunning = qemu.isRunning();
      options.signal?.throwIfAborted();
      const found = await probe();
      if (found !== undefined && found !== false) return found;
      if (!wasRunning) throw await failure(`The machine went off while waiting for ${what}. ${qemu.stderr()}`.trim());
      if (performance.now() > deadlineMs)
        throw await failure(`Waited ${timeoutMs / 1000} s in vain for ${what}.`, true);
      await sleep(pollMs);
    }
  };

  const serialPorts = qemu.serialSockets.map((socket) => openSerialPort(socket, waitUntil));
  const serial = serialPorts[0] as SerialPort;
  const shell = openShell(serial, waitUntil);

  async function pressAll(chords: readonly string[][]): Promise<void> {
    for (const chord of chords) await pressChord(qmp, chord);
  }
  const type = async (text: string): Promise<void> => pressAll([...text].map(chordFor));

  async function outputOf(what: string, { exitCode, output }: ShellResult): Promise<string> {
    if (exitCode === 0) return output;
    throw await failure(`${what} ended with exit code ${exitCode}.`);
  }

  async function restart(cause: () => Promise<unknown>, wait?: WaitOptions): Promise<void> {
    const resets = qmp.eventCount("RESET");
    await cause();
    await waitUntil("the restart", () => qmp.eventCount("RESET") > resets, wait);
    shell.disconnect();
  }

  async function waitForExit(wait?: WaitOptions): Promise<void> {
    await waitUntil("the machine to go off", () => !qemu.isRunning(), wait);
  }

  async function switchOff(command: string, wait?: WaitOptions): Promise<void> {
    await shell.start(`{ ${command}\n} || echo "tz-refused-$?"`);
    const refused = (): boolean => /tz-refused-\d/.test(serial.unread());
    await waitUntil("the machine to go off", () => !qemu.isRunning() || refused(), wait);
    if (qemu.isRunning()) throw await failure(`The guest stayed on: \`${command}\` failed.`);
  }

  return {
    pid: qemu.pid,
    qmp,
    serial,
    serialPorts,
    isRunning: qemu.isRunning,
    waitUntil,
    failure,
    redact,
    screen,
    waitForScreen: (pattern, wait) =>
      waitUntil(
        `${describePattern(pattern)} on the screen`,
        async () => findPattern(await screen(), pattern)?.input,
        wait,
      ),
    screenshot: async (path) => writeFile(path, await takeScreenshot(qmp)),
    press: async (...keys) => pressAll(keys.map(chordNamed)),
    type,
    typeLine: (text) => type(`${text}\n`),
    typePassword: (password) => {
      const text = typeof password === "string" ? password : Buffer.from(password).toString("latin1");
      if (text !== "") passwords.add(text);
      return type(`${text}\n`);
    },
    waitForShell: shell.connect,
    shell: async (command, wait) => outputOf(`\`${command}\``, await shell.run(command, wait)),
    tryShell: shell.run,
    writeFile: async (path, contents, wait) => {
      await outputOf(`Writing ${path}`, await shell.writeFile(path, contents, wait));
    },
    readMemory: (address, lengthBytes) => readMemory(qmp, address, lengthBytes),
    searchMemory: (needle) => searchMemory(qmp, memoryBytes, Buffer.from(needle)),
    dumpMemory: async (path) => {
      await qmp.execute("pmemsave", { val: 0, size: memoryBytes, filename: resolve(path) });
    },
    reboot: (wait) => restart(() => shell.start("reboot"), wait),
    reset: () => restart(() => qmp.execute("system_reset")),
    // The shutdown may kill the command that asked for it, so its exit code says nothing.
    powerOff: (wait) => switchOff("poweroff || true", wait),
    hibernate: (wait) => switchOff(wait?.command ?? HIBERNATE, wait),
    waitForExit,
    powerCut: qemu.kill,
    close: qemu.kill,
  };
}

/** Switches a machine on. The caller must `close` it. */
export async function startVm(options: VmOptions): Promise<Vm> {
  return drive(await startAccelerated(options, (accelerator) => startQemu(options, accelerator)), options);
}

export interface AttachOptions extends Pick<VmOptions, "timeoutMs" | "memoryMib"> {
  readonly qmpSocket: string;
  readonly serialSocket: string;
}

/** Drives a QEMU that somebody else started, through the Unix sockets of its monitor and its first serial port. */
export async function attachVm(options: AttachOptions): Promise<Vm> {
  return drive(await joinQemu(options.qmpSocket, options.serialSocket), options);
}

/** Runs `work` on a new machine, whose power is cut afterwards. */
export function withVm<T>(options: VmOptions, work: (vm: Vm) => Promise<T>): Promise<T> {
  return using(startVm(options), work);
}
