// Prints results, messages and tables for the command line, and defines its exit codes.
import type { ErrorKind } from "../errors.js";

export const EXIT_CODES: Readonly<Record<ErrorKind | "paused", number>> = {
  failed: 1,
  usage: 2,
  "wrong-password": 3,
  refused: 4,
  paused: 5,
};

/** The options that every command has. */
export interface CommonFlags {
  readonly json?: boolean;
  readonly yes?: boolean;
  /** What a message calls --yes, on a command line that has another word for it. */
  readonly consentOption?: string;
}

/** Text that may come from a disk or a guest, with the characters that would steer a terminal replaced. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, "\ufffd");
}

/** Stops whatever keeps redrawing a line. There is one terminal, so there is one of these. */
let stopDrawing: (() => void) | undefined;

/** Lets the caller draw on standard error until something else is printed or asked, which calls `stop` first. */
export function claimOutput(stop: () => void): void {
  stopDrawing = stop;
}

export function releaseOutput(): void {
  stopDrawing?.();
  stopDrawing = undefined;
}

/** Prints a command's result on standard output: `document` under --json, otherwise `text`. */
export function printResult(flags: CommonFlags, document: unknown, text: string): void {
  const output = flags.json ? JSON.stringify(document, undefined, 2) : printable(text);
  releaseOutput();
  if (output !== "") process.stdout.write(`${output}\n`);
}

/** Prints a message on standard error. */
export function say(message: string): void {
  releaseOutput();
  process.stderr.write(`${printable(message)}\n`);
}

/** Rows of cells as lines, each column as wide as its widest cell. */
export function columns(rows: readonly (readonly string[])[]): string {
  const widths: number[] = [];
  for (const row of rows) for (const [i, cell] of row.entries()) widths[i] = Math.max(widths[i] ?? 0, cell.length);
  const line = (row: readonly string[]): string => row.map((cell, i) => cell.padEnd(widths[i] ?? 0)).join("  ");
  return rows.map((row) => line(row).trimEnd()).join("\n");
}
