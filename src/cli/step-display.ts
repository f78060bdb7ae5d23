// Shows the step that is under way on standard error, and keeps showing how long it has taken: at a terminal on one
// line that is redrawn, in a log as a line now and then.
import type { Progress } from "../progress.js";
import { formatSize } from "../sizes.js";
import { claimOutput, printable, releaseOutput } from "./output.js";

const BAR_WIDTH = 20;
const TICK_MS = 250;
const TERMINAL_INTERVAL_MS = 100;
const LOG_INTERVAL_MS = 5000;
/** A step that is over sooner shows no time. */
const SHORT_STEP_MS = 2000;

export interface StepDisplay {
  show(progress: Progress): void;
  /** Prints a line of its own. The step goes on below it. */
  interject(message: string): void;
  /** Ends the step, so that nothing is drawn until the next `show`. */
  end(): void;
}

interface Step {
  progress: Progress;
  shownMs: number;
  readonly startMs: number;
  readonly startDone: number;
  readonly timer: NodeJS.Timeout;
}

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

/** The time survives where the line is cut to `width`. */
function stepLine({ progress, startMs, startDone }: Step, width = Infinity): string {
  const elapsedMs = performance.now() - startMs;
  const line = progressLine(progress, (((progress.done ?? 0) - startDone) * 1000) / elapsedMs);
  const time = elapsedMs < SHORT_STEP_MS ? "" : ` (${formatDuration(Math.floor(elapsedMs / 1000))})`;
  const [text, room] = [printable(line), width - time.length];
  return `${text.length > room ? `${text.slice(0, room - 3)}...` : text}${time}`;
}

const isComplete = ({ done, total }: Progress): boolean => done !== undefined && done === total;

export function stepDisplay(stream: NodeJS.WriteStream): StepDisplay {
  const intervalMs = stream.isTTY ? TERMINAL_INTERVAL_MS : LOG_INTERVAL_MS;
  let step: Step | undefined;
  let lineIsOpen = false;

  function draw(current: Step): void {
    current.shownMs = performance.now();
    lineIsOpen = stream.isTTY === true;
    // A line that wraps cannot be redrawn.
    stream.write(lineIsOpen ? `\r\x1b[K${stepLine(current, (stream.columns || 80) - 1)}` : `${stepLine(current)}\n`);
  }

  function tick(): void {
    if (step && !isComplete(step.progress) && performance.now() - step.shownMs >= intervalMs) draw(step);
  }

  function closeLine(): void {
    if (step && lineIsOpen) stream.write(isComplete(step.progress) ? "\n" : `\r\x1b[K${stepLine(step)}\n`);
    lineIsOpen = false;
  }

  function interject(message: string): void {
    closeLine();
    stream.write(`${printable(message)}\n`);
  }

  function end(): void {
    closeLine();
    clearInterval(step?.timer);
    step = undefined;
  }

  function begin(progress: Progress): Step {
    releaseOutput();
    claimOutput(end);
    const timer = setInterval(tick, TICK_MS).unref();
    return { progress, shownMs: -Infinity, startMs: performance.now(), startDone: progress.done ?? 0, timer };
  }

  function show(progress: Progress): void {
    if (progress.isNotice) {
      end();
      interject(progress.label);
      return;
    }
    if (progress.label !== step?.progress.label) step = begin(progress);
    step.progress = progress;
    if (isComplete(progress)) draw(step);
    else tick();
  }

  return { show, interject, end };
}
