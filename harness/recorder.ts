// Records the steps of one scenario for the report, with their times, screens and serial logs.
import { errorMessage } from "../src/errors.js";
import type { Observer } from "../src/progress.js";
import { takeScreenshot } from "../src/qemu/screenshot.js";
import type { Vm } from "../src/qemu/vm-interface.js";
import { NotChecked } from "./scenario.js";

export type Status = "passed" | "failed" | "not-checked";

/** The display at one moment. */
export interface Snapshot {
  /** The text screen; empty in a graphics mode. */
  readonly screen: string;
  /** A PNG file in base 64. */
  readonly screenshot?: string;
}

export interface StepResult extends Partial<Snapshot> {
  readonly title: string;
  readonly status: Status;
  readonly seconds: number;
}

/** Keeps the steps of one scenario, and watches the machine that is on. */
export interface Recorder {
  readonly steps: readonly StepResult[];
  step<T>(title: string, work: () => T | Promise<T>): Promise<T>;
  watch(vm: Vm): void;
  /** Cuts the power of the machine that is on, if any. */
  switchOff(): Promise<void>;
  /** The display now or, if no machine is on, as it last was. */
  lastSnapshot(): Promise<Snapshot | undefined>;
  serialLog(): string;
  /** The message of an error, less every password that was typed. */
  describe(error: unknown): string;
}

export function statusAfter(error: unknown): Status {
  return error instanceof NotChecked ? "not-checked" : "failed";
}

export function createRecorder(observer: Observer): Recorder {
  const steps: StepResult[] = [];
  const machines: Vm[] = [];
  let last: Snapshot | undefined;
  let depth = 0;

  const redact = (text: string): string => machines.reduce((rest, vm) => vm.redact(rest), text);

  async function snapshot(): Promise<Snapshot | undefined> {
    const vm = machines.at(-1);
    if (!vm?.isRunning()) return undefined;
    const screen = await vm.screen();
    // A password that is on the screen cannot be taken out of a picture.
    if (redact(screen) !== screen) return { screen: redact(screen) };
    // The guest may switch itself off meanwhile.
    const picture = await takeScreenshot(vm.qmp).catch(() => undefined);
    if (!picture) return undefined;
    last = { screen, screenshot: picture.toString("base64") };
    return last;
  }

  async function step<T>(title: string, work: () => T | Promise<T>): Promise<T> {
    observer.signal?.throwIfAborted();
    if (depth > 0) return work();
    observer.onProgress?.({ label: `  ${title}` });
    const startMs = performance.now();
    let status: Status = "passed";
    depth++;
    try {
      return await work();
    } catch (error) {
      status = statusAfter(error);
      throw error;
    } finally {
      depth--;
      const seconds = Math.round(performance.now() - startMs) / 1000;
      steps.push({ title, status, seconds, ...(await snapshot()) });
    }
  }

  return {
    steps,
    step,
    watch: (vm) => void machines.push(vm),
    switchOff: async () => machines.at(-1)?.powerCut(),
    lastSnapshot: async () => (await snapshot()) ?? last,
    serialLog: () => redact(machines.map((vm, i) => `--- power-on ${i + 1} ---\n${vm.serial.log()}`).join("\n")),
    describe: (error) => redact(errorMessage(error)),
  };
}
