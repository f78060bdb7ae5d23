// Starts a QEMU process, or connects to one that is already running.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import type { Duplex } from "node:stream";
import { errorMessage, TrackzeroError } from "../errors.js";
import { tiedToThisProcess } from "../host/tools.js";
import type { Accelerator } from "./accelerator.js";
import { consoleArguments, MONITOR_FD, machineArguments, type VmOptions } from "./options.js";
import { connectQmp, type Qmp } from "./qmp.js";

const KEPT_STDERR_CHARACTERS = 2000;

export interface QemuProcess {
  /** Unknown for a QEMU that somebody else started. */
  readonly pid?: number;
  readonly qmp: Qmp;
  readonly serialSockets: readonly Duplex[];
  /** False once the process is gone and all its output has been read. */
  isRunning(): boolean;
  stderr(): string;
  kill(): Promise<void>;
}

/** Starts QEMU so that the kernel ends it with this process, and waits until its monitor answers. */
export async function startQemu(options: VmOptions, accelerator: Accelerator): Promise<QemuProcess> {
  options.signal?.throwIfAborted();
  const serialPorts = options.serialPorts ?? 1;
  const args = [...machineArguments(options, accelerator), ...consoleArguments(serialPorts)];
  // Node's pipes are socket pairs. A process group of its own leaves Ctrl-C to us.
  const child = spawn(...tiedToThisProcess("qemu-system-x86_64", args, "KILL"), {
    stdio: ["ignore", "ignore", "pipe", ...Array<"pipe">(1 + serialPorts).fill("pipe")],
    detached: true,
    env: { ...process.env, TMPDIR: options.overlayFolder ?? process.env.TMPDIR },
  });
  const [monitor, ...serialSockets] = child.stdio.slice(MONITOR_FD) as [Duplex, ...Duplex[]];

  let stderr = "";
  let running = true;
  const ended = new Promise<void>((resolve) => child.on("close", () => resolve()));
  const kill = (): Promise<void> => {
    child.kill("SIGKILL");
    return ended;
  };
  child.stderr?.setEncoding("utf8").on("data", (chunk: string) => {
    stderr = (stderr + chunk).slice(-KEPT_STDERR_CHARACTERS);
  });
  child.on("error", (error) => {
    stderr += error.message;
  });
  child.on("close", () => {
    running = false;
    options.signal?.removeEventListener("abort", kill);
  });
  options.signal?.addEventListener("abort", kill);

  const qmp = connectQmp(monitor);
  try {
    await qmp.execute("query-status");
  } catch (error) {
    await kill();
    options.signal?.throwIfAborted();
    throw new TrackzeroError(`QEMU did not start: ${stderr.trim() || errorMessage(error)}`);
  }
  return { pid: child.pid, qmp, serialSockets, isRunning: () => running, stderr: () => stderr.trim(), kill };
}

/** Joins a QEMU that listens on Unix sockets. Killing it is asking it to quit. */
export async function joinQemu(qmpSocket: string, serialSocket: string): Promise<QemuProcess> {
  const [monitor, serial] = [connect({ path: qmpSocket }), connect({ path: serialSocket })];
  try {
    await Promise.all([once(monitor, "connect"), once(serial, "connect")]);
  } catch (error) {
    for (const socket of [monitor, serial]) socket.destroy();
    throw new TrackzeroError(`No QEMU answers at ${qmpSocket} and ${serialSocket}: ${errorMessage(error)}`);
  }
  const qmp = connectQmp(monitor);
  const ended = new Promise((resolve) => monitor.on("close", resolve));
  async function kill(): Promise<void> {
    // QEMU may be gone before it has answered.
    await qmp.execute("quit").catch(() => monitor.destroy());
    await ended;
    serial.destroy();
  }
  return { qmp, serialSockets: [serial], isRunning: () => !monitor.destroyed, stderr: () => "", kill };
}
