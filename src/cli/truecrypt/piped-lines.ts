// The lines that a script pipes in. The pipe may stay open after the last one, so each wait has a limit.
import type { Readable } from "node:stream";
import { KIB } from "../../sizes.js";
import { passwordFromText } from "../../volume/password-text.js";

export interface PipedLines {
  /** The next line, or the one `ahead` lines after it, which stays. Undefined once the pipe has ended or is silent. */
  peek(ahead?: number, patienceMs?: number): Promise<string | undefined>;
  /** Drops the next line. */
  skip(): void;
  /** The lines that have arrived and were not taken. */
  leftOver(): string[];
  close(): void;
}

const PATIENCE_MS = 3000;
/** No dialogue is longer, and `yes` never ends. */
const MAX_BYTES = 64 * KIB;
const LINE_FEED = 0x0a;

export function pipedLines(openInput: () => Readable): PipedLines {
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

  return {
    async peek(ahead = 0, patienceMs = PATIENCE_MS) {
      input ??= openInput().on("data", receive).on("end", end).on("error", end);
      const timer = Number.isFinite(patienceMs) ? setTimeout(end, patienceMs) : undefined;
      while (!hasEnded && lines().length <= taken + ahead) await new Promise<void>((resolve) => (wake = resolve));
      clearTimeout(timer);
      const line = lines()[taken + ahead];
      return line && passwordFromText(line, `Line ${taken + ahead + 1} of standard input`);
    },
    skip: () => void taken++,
    leftOver: () => lines().slice(taken).map(String),
    close() {
      end();
      bytes.fill(0);
    },
  };
}
