// The lines that a script pipes in. The pipe may stay open after the last one, so each wait has a limit.
import type { Readable } from "node:stream";
import { UsageError } from "../../errors.js";
import { KIB } from "../../sizes.js";
import { passwordFromText } from "../../volume/unlock/password-text.js";

export interface PipedLines {
  /** The next line, or the one `ahead` lines after it, which stays. Undefined once the pipe has ended or is silent. */
  peek(ahead?: number, patienceMs?: number): Promise<string | undefined>;
  /** Drops the next line. */
  skip(): void;
  /** How many lines were dropped, which is the number of the last. */
  countTaken(): number;
  /** The lines that have arrived and were not taken. */
  leftOver(): string[];
  close(): void;
}

/** For a command that sets a password, where a default in place of a slow answer would set another one. */
export interface Insistence {
  /** How long a pipe that has begun to answer may then be silent. After that, peek fails. */
  readonly limitMs: number;
  notify(message: string): void;
}

const PATIENCE_MS = 3000;
/** No dialogue is longer, and `yes` never ends. */
const MAX_BYTES = 64 * KIB;
const LINE_FEED = 0x0a;

export function pipedLines(openInput: () => Readable, insistence?: Insistence): PipedLines {
  const bytes = Buffer.alloc(MAX_BYTES);
  let input: Readable | undefined;
  let [filled, taken, hasEnded] = [0, 0, false];
  let wake = (): void => {};

  function end(): void {
    hasEnded = true;
    input?.destroy();
    wake();
  }

  function receive(chunk: Buffer): void {
    filled += chunk.copy(bytes, filled);
    chunk.fill(0);
    if (filled === MAX_BYTES) end();
    wake();
  }

  function lines(): Buffer[] {
    const found: Buffer[] = [];
    for (let start = 0; start < filled; ) {
      const stop = bytes.subarray(0, filled).indexOf(LINE_FEED, start);
      if (stop < 0) return hasEnded ? [...found, bytes.subarray(start, filled)] : found;
      found.push(bytes.subarray(start, stop));
      start = stop + 1;
    }
    return found;
  }

  /** Whether the line has come, or the pipe has ended, in time. */
  async function waitFor(index: number, limitMs: number): Promise<boolean> {
    let isLate = false;
    function giveUp(): void {
      isLate = true;
      wake();
    }
    const timer = Number.isFinite(limitMs) ? setTimeout(giveUp, limitMs) : undefined;
    const isSettled = (): boolean => hasEnded || lines().length > index;
    while (!isSettled() && !isLate) await new Promise<void>((resolve) => (wake = resolve));
    clearTimeout(timer);
    return isSettled();
  }

  async function afterSilence(index: number): Promise<void> {
    if (!insistence || filled === 0) {
      insistence?.notify("Standard input is silent, so no answers are taken from it.");
      return end();
    }
    insistence.notify(`Waiting for line ${index + 1} of standard input, or for its end.`);
    if (await waitFor(index, insistence.limitMs)) return;
    throw new UsageError(
      `Line ${index + 1} of standard input has not come. Nothing was written.\n` +
        "Answer every question, or close the pipe after the last answer.",
    );
  }

  return {
    async peek(ahead = 0, patienceMs = PATIENCE_MS) {
      input ??= openInput().on("data", receive).on("end", end).on("error", end);
      if (!(await waitFor(taken + ahead, patienceMs))) await afterSilence(taken + ahead);
      const line = lines()[taken + ahead];
      return line && passwordFromText(line, `Line ${taken + ahead + 1} of standard input`);
    },
    skip: () => void taken++,
    countTaken: () => taken,
    leftOver: () => lines().slice(taken).map(String),
    close() {
      end();
      bytes.fill(0);
    },
  };
}
