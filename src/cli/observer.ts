import { TrackzeroError } from "../errors.js";
import type { Observer, Progress } from "../progress.js";
import { formatSize } from "../sizes.js";
import { say } from "./output.js";

const BAR_WIDTH = 20;
const TERMINAL_INTERVAL_MS = 100;
const LOG_INTERVAL_MS = 5000;

export function formatDuration(seconds: number): string {
  const whole = Math.ceil(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`;
}

/** One line of progress: a bar, the percentage and, for bytes, the rate and the time left. */
export function progressLine({ label, done, total, unit }: Progress, perSecond: number): string {
  if (done === undefined || !total) return label;
  const bar = "#".repeat(Math.min(BAR_WIDTH, Math.floor((BAR_WIDTH * done) / total))).padEnd(BAR_WIDTH, "-");
  const line = `${label} [${bar}] ${Math.floor((100 * done) / total)}%`;
  if (unit !== "bytes" || !(perSecond > 0)) return line;
  return `${line}  ${formatSize(perSecond)}/s  ${formatDuration((total - done) / perSecond)} left`;
}

/**
 * Runs `work` with progress and warnings on standard error. SIGINT and SIGTERM abort its signal;
 * a second one ends the process at once.
 */
export async function observed<T>(work: (observer: Required<Observer>) => Promise<T>): Promise<T> {
  const terminal = process.stderr.isTTY === true;
  const controller = new AbortController();
  let step = { label: "", startMs: 0, startDone: 0, shownMs: 0 };
  let lineOpen = false;

  function endLine(): void {
    if (lineOpen) process.stderr.write("\n");
    lineOpen = false;
  }

  function onProgress(progress: Progress): void {
    const nowMs = performance.now();
    const done = progress.done ?? 0;
    if (progress.label !== step.label) {
      endLine();
      step = { label: progress.label, startMs: nowMs, startDone: done, shownMs: -Infinity };
    }
    const intervalMs = terminal ? TERMINAL_INTERVAL_MS : LOG_INTERVAL_MS;
    if (nowMs - step.shownMs < intervalMs && done !== progress.total) return;
    step.shownMs = nowMs;
    const line = progressLine(progress, ((done - step.startDone) * 1000) / (nowMs - step.startMs));
    lineOpen = terminal && progress.done !== undefined;
    if (lineOpen) process.stderr.write(`\r\x1b[K${line.slice(0, (process.stderr.columns || 80) - 1)}`);
    else say(line);
  }

  function onWarning(message: string): void {
    endLine();
    say(`Warning: ${message}`);
  }

  const stop = (): void => controller.abort(new TrackzeroError("Interrupted."));
  process.once("SIGINT", stop).once("SIGTERM", stop);
  try {
    return await work({ onProgress, onWarning, signal: controller.signal });
  } finally {
    process.off("SIGINT", stop).off("SIGTERM", stop);
    endLine();
  }
}
