// The kernel's log, the only place where its file system drivers give reasons and where it names each write it loses.
import { closeSync, constants, openSync, readSync } from "node:fs";
import { errorCode } from "../../errors.js";

/** The kernel hands out one record for each read, and none is longer. */
const RECORD_BYTES = 8192;
/** Priorities up to this are the kernel's own warnings and errors. Higher ones are notes, or come from programs. */
const WARNING_PRIORITY = 4;

/** A device that cannot discard, or write zeroes, says so. The kernel then does it another way. */
const HARMLESS = /^operation not supported error/;
const LOST_WRITE =
  /\(WRITE(_ZEROES)?\)|lost a?sync page write|I\/O error.* writing|writeback error|I\/O error on device/;

export interface KernelLog {
  /** The number of the last record that has been read. */
  position(): number;
  /** The warnings and errors that have come since the last call. */
  read(): string[];
  close(): void;
}

function openLog(): number | undefined {
  try {
    return openSync("/dev/kmsg", constants.O_RDONLY | constants.O_NONBLOCK);
  } catch {
    return undefined;
  }
}

function* recordsIn(fd: number): Generator<string> {
  const buffer = Buffer.alloc(RECORD_BYTES);
  for (;;) {
    try {
      const length = readSync(fd, buffer);
      if (length === 0) return;
      yield buffer.toString("utf8", 0, length);
    } catch (error) {
      // EPIPE says that old records were overwritten. The next read goes on with those that are left.
      if (errorCode(error) !== "EPIPE") return;
    }
  }
}

/** Follows the log from a position, or else from now. For a user who may not read the log, it is empty. */
export function followKernelLog(after?: number): KernelLog {
  let fd = openLog();
  let position = after ?? -1;
  function read(): string[] {
    const lines: string[] = [];
    for (const record of fd === undefined ? [] : recordsIn(fd)) {
      const [, priority, sequence, text] = /^(\d+),(\d+),[^;]*;(.*)/.exec(record) ?? [];
      if (text === undefined || Number(sequence) <= position) continue;
      position = Number(sequence);
      if (Number(priority) <= WARNING_PRIORITY && !HARMLESS.test(text)) lines.push(text);
    }
    return lines;
  }
  if (after === undefined) read();
  return {
    position: () => position,
    read,
    close() {
      if (fd !== undefined) closeSync(fd);
      fd = undefined;
    },
  };
}

/** Whether a line names one of these devices, such as "loop3", or a partition of it. */
export function namesDevice(line: string, kernelNames: readonly string[]): boolean {
  return (line.match(/\b(loop|dm-)\d+/g) ?? []).some((name) => kernelNames.includes(name));
}

export function tellsOfLostWrite(line: string): boolean {
  return LOST_WRITE.test(line);
}
