// What every wait on a virtual machine shares: its options, pattern matching, and the error that shows the screen.
import { TrackzeroError } from "../errors.js";

export type Pattern = string | RegExp;

export interface WaitOptions {
  readonly timeoutMs?: number;
}

/** Polls until `probe` returns something other than undefined or false. `what` completes "waiting for ...". */
export type WaitUntil = <T>(
  what: string,
  probe: () => T | undefined | false | Promise<T | undefined | false>,
  options?: WaitOptions,
) => Promise<T>;

const SERIAL_TAIL_LINES = 30;
const SERIAL_TAIL_CHARACTERS = 4000;

function quoted(title: string, text: string): string {
  return text.trim() === "" ? `${title}: empty` : `${title}:\n${text.replace(/^/gm, "  | ")}`;
}

/** Something did not happen in a VM. The message shows what the guest showed at that moment. */
export class VmError extends TrackzeroError {
  override readonly name: string = "VmError";
  /** What went wrong, in one sentence. */
  readonly summary: string;
  readonly screen: string;
  /** Whether a wait was given up while the machine was still on and showed no failure. */
  readonly timedOut: boolean;

  constructor(summary: string, screen: string, serialLog: string, timedOut = false) {
    const tail = serialLog.slice(-SERIAL_TAIL_CHARACTERS).trimEnd().split("\n").slice(-SERIAL_TAIL_LINES).join("\n");
    super(`${summary}\n${quoted("Screen", screen)}\n${quoted("Serial port", tail)}`);
    this.summary = summary;
    this.screen = screen;
    this.timedOut = timedOut;
  }
}

export function findPattern(text: string, pattern: Pattern): RegExpExecArray | undefined {
  const expression =
    typeof pattern === "string"
      ? new RegExp(pattern.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"))
      : new RegExp(pattern.source, pattern.flags.replace(/[gy]/g, ""));
  return expression.exec(text) ?? undefined;
}

export function describePattern(pattern: Pattern): string {
  return typeof pattern === "string" ? `"${pattern}"` : String(pattern);
}
