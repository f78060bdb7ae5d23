// Carries out trim requests by punching holes in the volume's container.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { SECTOR_BYTES } from "../disk/block-device.js";
import { TrackzeroError } from "../errors.js";
import { requireTool } from "../host/tools.js";
import type { RawMapping } from "../volume/open.js";

export const TRIM_WARNING: string =
  "Trim is on. Anyone who sees the container can tell which parts are in use, and often which file system it holds. " +
  "Trimming an outer volume destroys a hidden volume inside it.";

/** fallocate inherits the descriptor: a process that cannot dump core keeps its own /proc/PID/fd closed to others. */
async function punchHole(fd: number, offsetBytes: number, lengthBytes: number): Promise<void> {
  const args = ["--punch-hole", "--offset", String(offsetBytes), "--length", String(lengthBytes), "/proc/self/fd/3"];
  const child = spawn(requireTool("fallocate"), args, { stdio: ["ignore", "ignore", "pipe", fd] });
  const [[exitCode], complaint] = await Promise.all([once(child, "close"), child.stderr ? text(child.stderr) : ""]);
  if (exitCode !== 0) throw new TrackzeroError(`fallocate failed: ${complaint.trim() || `exit ${exitCode}`}`);
}

/** Returns a function that punches the whole sectors of a range out of the container, one range at a time. */
export function trimmer({ fd, startBytes }: RawMapping): (offsetBytes: number, lengthBytes: number) => Promise<void> {
  requireTool("fallocate");
  let last: Promise<unknown> = Promise.resolve();
  return async (offsetBytes, lengthBytes) => {
    const start = Math.ceil(offsetBytes / SECTOR_BYTES) * SECTOR_BYTES;
    const end = Math.floor((offsetBytes + lengthBytes) / SECTOR_BYTES) * SECTOR_BYTES;
    if (end <= start) return;
    const punch = (): Promise<void> => punchHole(fd, startBytes + start, end - start);
    last = last.then(punch, punch);
    await last;
  };
}
