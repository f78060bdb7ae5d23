// The QEMU that a person or a script uses, as against the harness's, which only tests see.
import { spawn } from "node:child_process";
import { access, constants, lstat } from "node:fs/promises";
import { resolve } from "node:path";
import type { Duplex, Readable, Writable } from "node:stream";
import { isListening } from "../../disk/nbd/server-socket.js";
import { errorMessage, RefusedError, TrackzeroError, UsageError } from "../../errors.js";
import { runTool } from "../../host/run.js";
import { requireTool, tiedToThisProcess } from "../../host/tools.js";
import type { Observer } from "../../progress.js";
import { type Accelerator, startAccelerated } from "../../qemu/accelerator.js";
import { type Bus, MONITOR_FD, machineArguments, optionValue } from "../../qemu/options.js";
import { connectQmp } from "../../qemu/qmp.js";
import { pacedInput } from "./paced-input.js";

export interface MachineOptions {
  /** The default is 1024. */
  readonly memoryMib?: number | undefined;
  readonly cpus?: number | undefined;
  /** The default is "ahci", for which every current OS has a driver. */
  readonly bus?: Bus | undefined;
  /** A rescue disk to start from, in a CD drive. Nothing is converted then. */
  readonly rescueIso?: string | undefined;
  /** Opens a window. The default is none. */
  readonly window?: boolean | undefined;
  /** Unix sockets for QEMU to listen on, which only this user can open. */
  readonly vncSocket?: string | undefined;
  readonly qmpSocket?: string | undefined;
  readonly serialSocket?: string | undefined;
  /** The first serial port, on which the BIOS then mirrors its screen and keyboard, and so the pre-boot prompt. */
  readonly console?: { readonly input: Readable; readonly output: Writable } | undefined;
  /** Adds a network card behind QEMU's NAT. The default is no network. */
  readonly network?: boolean | undefined;
  readonly qemuArguments?: readonly string[] | undefined;
}

export interface Machine {
  /** Resolves once QEMU has ended: with an error if it failed or somebody else killed it. */
  readonly ended: Promise<TrackzeroError | undefined>;
  pressPowerButton(): Promise<void>;
  cutPower(): Promise<void>;
}

const QEMU = "qemu-system-x86_64";
const DEFAULT_MEMORY_MIB = 1024;
const WINDOW_KINDS = ["gtk", "sdl"];
const KEPT_STDERR_CHARACTERS = 2000;

/** The first kind of window that this QEMU can open, if there is a desktop to open it on. */
export async function windowKind(): Promise<string | undefined> {
  if (!process.env.DISPLAY && !process.env.WAYLAND_DISPLAY) return undefined;
  const available = (await runTool(QEMU, ["-display", "help"])).split("\n");
  return WINDOW_KINDS.find((kind) => available.includes(kind));
}

export async function checkMachine(options: MachineOptions): Promise<void> {
  requireTool(QEMU);
  if (options.console && options.serialSocket !== undefined) {
    throw new UsageError("The serial port goes to the console or to a socket, not to both.");
  }
  if (options.window && !(await windowKind())) {
    throw new UsageError("No window can be opened: that takes a desktop, and the package qemu-system-gui.");
  }
  if (options.rescueIso !== undefined) {
    await access(options.rescueIso, constants.R_OK).catch((error: unknown) => {
      throw new UsageError(`The rescue disk cannot be read: ${errorMessage(error)}`);
    });
  }
  // QEMU deletes whatever has the name of its socket.
  for (const path of [options.vncSocket, options.qmpSocket, options.serialSocket]) {
    const stats = path === undefined ? undefined : await lstat(path).catch(() => undefined);
    if (stats && (!stats.isSocket() || (await isListening(path as string)))) {
      throw new RefusedError(`${path} exists, and is not an abandoned socket.`, "Give the socket another name.");
    }
  }
}

async function frontArguments(options: MachineOptions): Promise<string[]> {
  const { vncSocket, qmpSocket, serialSocket } = options;
  const listening = (id: string, path: string): string =>
    `socket,id=${id},path=${optionValue(resolve(path))},server=on,wait=off`;
  const kind = options.window ? await windowKind() : undefined;
  const args = ["-display", kind ?? "none"];
  args.push("-chardev", `socket,id=own,fd=${MONITOR_FD}`, "-mon", "chardev=own,mode=control");
  if (vncSocket !== undefined) args.push("-vnc", `unix:${optionValue(resolve(vncSocket))}`);
  // Without an absolute pointer, the guest's and the viewer's drift apart.
  if (kind || vncSocket !== undefined) args.push("-usb", "-device", "usb-tablet");
  if (qmpSocket !== undefined) args.push("-chardev", listening("qmp", qmpSocket), "-mon", "chardev=qmp,mode=control");
  if (options.console) args.push("-machine", "graphics=off", "-chardev", `socket,id=com,fd=${MONITOR_FD + 1}`);
  else args.push("-chardev", serialSocket === undefined ? "null,id=com" : listening("com", serialSocket));
  if (options.network) args.push("-netdev", "user,id=net", "-device", "e1000,netdev=net,romfile=");
  return [...args, "-serial", "chardev:com", ...(options.qemuArguments ?? [])];
}

async function startQemu(nbdSocket: string, options: MachineOptions, accelerator: Accelerator): Promise<Machine> {
  const { memoryMib = DEFAULT_MEMORY_MIB, cpus, bus = "ahci", rescueIso: cdrom } = options;
  const disks = [{ path: nbdSocket, format: "nbd", bus }];
  const extraArguments = await frontArguments(options);
  const args = machineArguments({ disks, cdrom, memoryMib, cpus, extraArguments }, accelerator);
  // QEMU's sockets lead to the guest's memory, keys included. A process group of its own leaves Ctrl-C to us.
  const umask = process.umask(0o077);
  const child = spawn(...tiedToThisProcess(QEMU, args, "KILL"), {
    stdio: ["ignore", "ignore", "pipe", "pipe", options.console ? "pipe" : "ignore"],
    detached: true,
  });
  process.umask(umask);

  const [monitor, serial] = child.stdio.slice(MONITOR_FD) as [Duplex, Duplex];
  const keys = pacedInput();
  if (options.console) {
    serial.on("error", () => {}).pipe(options.console.output, { end: false });
    options.console.input.pipe(keys, { end: false }).pipe(serial);
  }
  let complaint = "";
  child.stderr?.setEncoding("utf8").on("data", (chunk: string) => {
    complaint = (complaint + chunk).slice(-KEPT_STDERR_CHARACTERS);
  });
  child.on("error", (error) => {
    complaint += error.message;
  });
  const ended = new Promise<TrackzeroError | undefined>((settle) =>
    child.on("close", (exitCode, signal) => {
      options.console?.input.unpipe(keys);
      const cause = complaint.trim() || (signal ? `it got ${signal}.` : `exit code ${exitCode}.`);
      settle(exitCode === 0 || child.killed ? undefined : new TrackzeroError(`QEMU ended: ${cause}`));
    }),
  );
  async function cutPower(): Promise<void> {
    child.kill("SIGKILL");
    await ended;
  }

  const qmp = connectQmp(monitor);
  await qmp.execute("query-status").catch(async (error: unknown) => {
    await cutPower();
    throw new TrackzeroError(`QEMU did not start: ${complaint.trim() || errorMessage(error)}`);
  });
  // The guest may go off by itself at any moment.
  const pressPowerButton = async (): Promise<void> => void (await qmp.execute("system_powerdown").catch(() => {}));
  return { ended, pressPowerButton, cutPower };
}

/** Starts QEMU on an NBD export, so that the kernel ends it with this process. */
export function startMachine(nbdSocket: string, options: MachineOptions & Observer): Promise<Machine> {
  // The signal is left out: to the caller it means a pause with a result, and not a failure to start.
  const { onProgress, onWarning } = options;
  return startAccelerated({ onProgress, onWarning }, (accelerator) => startQemu(nbdSocket, options, accelerator));
}
