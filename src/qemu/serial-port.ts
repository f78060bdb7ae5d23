// A virtual machine's serial port: sends it text, keeps what the guest prints, and waits for a pattern.
import type { Duplex } from "node:stream";
import { stripVTControlCharacters } from "node:util";
import { describePattern, findPattern, type Pattern, type WaitOptions, type WaitUntil } from "./waiting.js";

const KEPT_CHARACTERS = 32 * 1024 * 1024;

export interface SerialPort {
  /** Everything that the guest has sent, less carriage returns and terminal escapes. */
  log(): string;
  /** What has come since the last match of `waitFor`, less carriage returns. */
  unread(): string;
  /** Marks all that has come as read. */
  skip(): void;
  write(data: string | Uint8Array): void;
  /** Waits until the unread text matches, and reads up to the end of the match. */
  waitFor(pattern: Pattern, options?: WaitOptions): Promise<RegExpExecArray>;
}

export function openSerialPort(socket: Duplex, waitUntil: WaitUntil): SerialPort {
  let text = "";
  let readUpTo = 0;

  socket.setEncoding("utf8").on("data", (chunk: string) => {
    text += chunk.replaceAll("\r", "");
    // A guest that never stops talking must not fill the host's memory.
    if (text.length < 2 * KEPT_CHARACTERS) return;
    readUpTo = Math.max(0, readUpTo - (text.length - KEPT_CHARACTERS));
    text = text.slice(-KEPT_CHARACTERS);
  });
  // A write fails only once QEMU has ended, and the next wait reports that.
  socket.on("error", () => socket.destroy());

  function read(pattern: Pattern): RegExpExecArray | undefined {
    const match = findPattern(text.slice(readUpTo), pattern);
    if (match) readUpTo += match.index + match[0].length;
    return match;
  }

  return {
    log: () => stripVTControlCharacters(text),
    unread: () => text.slice(readUpTo),
    skip: () => {
      readUpTo = text.length;
    },
    write: (data) => void socket.write(data),
    waitFor: (pattern, options) =>
      waitUntil(`${describePattern(pattern)} on the serial port`, () => read(pattern), options),
  };
}
