// `trackzero system run`: boots a system drive in QEMU, and goes on encrypting or decrypting it meanwhile.
import { PassThrough } from "node:stream";
import type { Command } from "commander";
import { UsageError } from "../../../errors.js";
import type { Observer } from "../../../progress.js";
import { BUS_NAMES, type Bus } from "../../../qemu/options.js";
import { MIB, parseSize } from "../../../sizes.js";
import type { ConversionResult } from "../../../system/actions/conversion.js";
import { windowKind } from "../../../system/behind-vm/machine.js";
import { type RunSystemOptions, runSystem } from "../../../system/behind-vm/run.js";
import { observed } from "../../observer.js";
import { say } from "../../output.js";
import { integerIn, oneOf } from "../../parsers.js";
import { readCredentials } from "../../password-options.js";
import { hasTerminal } from "../../prompts.js";
import { addLeaveOptions, addRunOptions, type RunFlags, runOptions } from "../../system-options.js";
import { printConversion } from "../../system-output.js";

const DISPLAYS = ["window", "console", "none"] as const;
const CONTROL_RIGHT_BRACKET = 0x1d;
/** The BIOS turns line wrap off, and a guest may leave colours on and the cursor hidden. */
const RESTORE_TERMINAL = "\x1b[?7h\x1b[0m\x1b[?25h";

interface Flags extends RunFlags {
  readonly unlockOnHost?: boolean;
  readonly decrypt?: boolean;
  readonly rescueIso?: string;
  readonly memory?: number;
  readonly cpus?: number;
  readonly bus?: Bus;
  readonly display?: (typeof DISPLAYS)[number];
  readonly vncSocket?: string;
  readonly serialSocket?: string;
  readonly qmpSocket?: string;
  readonly network?: boolean;
  readonly shutdownTimeout?: number;
}

function parseMemoryMib(text: string): number {
  const mib = Math.floor(parseSize(text) / MIB);
  if (mib < 1) throw new UsageError(`--memory takes a size with a unit, such as 2G; "${text}" is less than 1M.`);
  return mib;
}

async function defaultDisplay(flags: Flags): Promise<Flags["display"]> {
  if (flags.vncSocket !== undefined || flags.serialSocket !== undefined) return "none";
  if (await windowKind()) return "window";
  return hasTerminal() ? "console" : "none";
}

/** Every key goes to the guest, Ctrl-C too. The terminal is taken only once the host has its password. */
function guestConsole(flags: Flags, observer: Required<Observer>): RunSystemOptions & { close(): void } {
  const input = new PassThrough();
  const output = flags.json ? process.stderr : process.stdout;
  const powerCut = new AbortController();
  let taken = false;
  function switchOff(): void {
    if (observer.signal.aborted) {
      powerCut.abort();
      return;
    }
    say("\nPress Ctrl-] again to cut the guest's power at once.");
    process.kill(process.pid, "SIGINT");
  }
  function forward(keys: Buffer): void {
    if (process.stdin.isTTY && keys.includes(CONTROL_RIGHT_BRACKET)) switchOff();
    else input.write(keys);
  }
  input.once("resume", () => {
    taken = true;
    if (process.stdin.isTTY) {
      say("This terminal is the guest's console. Ctrl-] shuts the guest down.");
      process.stdin.setRawMode(true);
    }
    process.stdin.on("data", forward).resume();
  });
  return {
    console: { input, output },
    powerCutSignal: powerCut.signal,
    // A bar would draw over the guest's screen.
    onProgress: (progress) => progress.total === undefined && observer.onProgress(progress),
    close() {
      if (!taken) return;
      process.stdin.off("data", forward).pause();
      if (process.stdin.isTTY) process.stdin.setRawMode(false);
      if (output.isTTY) output.write(RESTORE_TERMINAL);
    },
  };
}

async function run(disk: string, qemuArguments: string[], flags: Flags): Promise<ConversionResult> {
  const { unlockOnHost, decrypt, rescueIso, cpus, bus, vncSocket, serialSocket, qmpSocket, network } = flags;
  const display = flags.display ?? (await defaultDisplay(flags));
  const options: RunSystemOptions = {
    ...runOptions(flags),
    ...{ unlockOnHost, decrypt, rescueIso, cpus, bus, vncSocket, serialSocket, qmpSocket, network, qemuArguments },
    ...{ memoryMib: flags.memory, window: display === "window", shutdownSeconds: flags.shutdownTimeout },
  };
  return observed((observer) => {
    const terminal = display === "console" ? guestConsole(flags, observer) : undefined;
    const running = runSystem(disk, () => readCredentials(flags), { ...options, ...observer, ...terminal });
    return running.finally(terminal?.close);
  });
}

export function define(command: Command): void {
  addLeaveOptions(addRunOptions(command))
    .argument("[qemu-arguments...]", "more arguments for QEMU, after --")
    .option("--unlock-on-host", "show the guest the disk as it was before it was encrypted, with no prompt")
    .option("--decrypt", "decrypt the disk meanwhile")
    .option("--rescue-iso <file>", "start from this rescue disk, and convert nothing")
    .option("--memory <size>", "the guest's RAM; the default is 1G", parseMemoryMib)
    .option("--cpus <number>", "the default is 1", integerIn("--cpus", 1, 255))
    .option("--bus <bus>", `${BUS_NAMES.join(", ")}; the default is ahci`, oneOf("--bus", BUS_NAMES))
    .option("--display <kind>", "window, console (this terminal) or none", oneOf("--display", DISPLAYS))
    .option("--vnc-socket <path>", "serve the screen by VNC on this Unix socket")
    .option("--serial-socket <path>", "serve the first serial port on this Unix socket")
    .option("--qmp-socket <path>", "serve QEMU's monitor on this Unix socket")
    .option("--network", "give the guest a network card, behind NAT")
    .option(
      "--shutdown-timeout <seconds>",
      "how long the guest may take to shut down after Ctrl-C; the default is 60",
      integerIn("--shutdown-timeout", 0, 86_400),
    )
    .action(async (disk: string, qemuArguments: string[], flags: Flags) => {
      printConversion(flags, disk, await run(disk, qemuArguments, flags));
    });
}
