// Times a real-mode loop under KVM and under TCG, QEMU's emulator. On some hosts, nested ones above all, /dev/kvm
// opens and QEMU accepts it, but the host's kernel interprets real-mode code, and our loader then takes many minutes.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { withScratchFolder } from "../host/folders.js";
import { tiedToThisProcess } from "../host/tools.js";

export const QEMU: string = "qemu-system-x86_64";

export interface Measurement {
  readonly verdict: "fast" | "slow" | "broken";
  /** The figures, or QEMU's own complaint. */
  readonly detail: string;
}

export interface Run {
  /** Infinity if the loop did not end. */
  readonly elapsedMs: number;
  readonly complaint?: string;
}

export type TimeLoop = (accelerator: "kvm" | "tcg", limitMs: number) => Promise<Run>;

/** A sound KVM beats TCG, and one that crawls is 15 times slower or more. A busy host's noise lies between. */
const TOLERATED_SLOWDOWN = 3;
const LONGEST_RUN_MS = 30_000;

// Given as bytes, because a host that only runs virtual machines need not have an assembler.
const LOOP = [
  "fa", //                  cli
  "66 b9 00 00 00 06", //   mov ecx, 0x6000000
  "66 01 c8", //     .next: add eax, ecx
  "66 c1 c0 05", //         rol eax, 5
  "66 49", //               dec ecx
  "75 f5", //               jnz .next
  "b0 2a", //               mov al, 42
  "e6 f4", //               out 0xf4, al
];
/** QEMU's isa-debug-exit device ends it with twice the byte written, plus one. */
const LOOP_EXIT_CODE = 85;

function bootSector(): Buffer {
  const sector = Buffer.alloc(512);
  sector.write(LOOP.join("").replaceAll(" ", ""), "hex");
  sector.writeUInt16LE(0xaa55, 510);
  return sector;
}

async function runLoop(disk: string, accelerator: string, limitMs: number, signal?: AbortSignal): Promise<Run> {
  signal?.throwIfAborted();
  const args = [
    ...["-nodefaults", "-no-user-config", "-nic", "none", "-display", "none", "-no-reboot", "-m", "16"],
    ...["-accel", accelerator, "-cpu", "max", "-device", "isa-debug-exit,iobase=0xf4"],
    ...["-drive", `format=raw,file=${disk.replaceAll(",", ",,")}`],
  ];
  const startMs = performance.now();
  const child = spawn(...tiedToThisProcess(QEMU, args, "KILL"), {
    stdio: ["ignore", "ignore", "pipe"],
    detached: true,
  });
  let stderr = "";
  child.stderr.setEncoding("utf8").on("data", (chunk: string) => {
    stderr += chunk;
  });

  let stopped = false;
  function stop(): void {
    stopped = true;
    // The whole group, since the QEMU on the PATH may be a script that starts the real one.
    if (child.pid !== undefined && child.exitCode === null && !child.signalCode) process.kill(-child.pid, "SIGKILL");
    child.stderr.destroy();
  }
  const timer = setTimeout(stop, limitMs);
  signal?.addEventListener("abort", stop);
  const [exitCode, exitSignal] = await once(child, "close").finally(() => {
    clearTimeout(timer);
    signal?.removeEventListener("abort", stop);
  });
  signal?.throwIfAborted();

  if (exitCode === LOOP_EXIT_CODE) return { elapsedMs: performance.now() - startMs };
  // When KVM fails under a running guest, QEMU says so and stays paused.
  const complaint = stderr.split("\n").find((line) => line.trim() !== "" && !line.includes("warning:"));
  if (stopped && !/kvm.*(error|failed)/i.test(complaint ?? "")) return { elapsedMs: Infinity };
  return { elapsedMs: Infinity, complaint: complaint ?? `it ended with ${exitSignal ?? `exit code ${exitCode}`}` };
}

/** Compares the best run of each. They take turns, so that one burst of other work spoils neither figure. */
export async function compareAccelerators(timeLoop: TimeLoop): Promise<Measurement> {
  const seconds = (ms: number): string => `${(ms / 1000).toFixed(1)} s`;
  let tcgMs = (await timeLoop("tcg", LONGEST_RUN_MS)).elapsedMs;
  const limitMs = (): number => Math.min(LONGEST_RUN_MS, TOLERATED_SLOWDOWN * tcgMs);

  let kvm = await timeLoop("kvm", limitMs());
  if (kvm.complaint === undefined) {
    tcgMs = Math.min(tcgMs, (await timeLoop("tcg", LONGEST_RUN_MS)).elapsedMs);
    if (kvm.elapsedMs > limitMs()) kvm = await timeLoop("kvm", limitMs());
  }
  if (kvm.complaint !== undefined) return { verdict: "broken", detail: kvm.complaint };

  const emulated = Number.isFinite(tcgMs) ? `${seconds(tcgMs)} emulated` : "did not end emulated";
  return kvm.elapsedMs > limitMs()
    ? { verdict: "slow", detail: `a test took over ${seconds(limitMs())} with KVM, and ${emulated}` }
    : { verdict: "fast", detail: `a test took ${seconds(kvm.elapsedMs)} with KVM, and ${emulated}` };
}

export function measureKvm(signal?: AbortSignal): Promise<Measurement> {
  return withScratchFolder(async (folder) => {
    const disk = join(folder, "loop.img");
    await writeFile(disk, bootSector());
    return compareAccelerators((accelerator, limitMs) => runLoop(disk, accelerator, limitMs, signal));
  });
}
