import { SECTOR_BYTES } from "../disk/block-device.js";
import { runTool } from "../host/run.js";
import { requireTool } from "../host/tools.js";
import type { RawMapping } from "../volume/open.js";

export const TRIM_WARNING: string =
  "Trim is on. Anyone who sees the container can tell which parts are in use, and often which file system it holds. " +
  "Trimming an outer volume destroys a hidden volume inside it.";

/** Returns a function that punches the whole sectors of a range out of the container, one range at a time. */
export function trimmer({ fd, startBytes }: RawMapping): (offsetBytes: number, lengthBytes: number) => Promise<void> {
  requireTool("fallocate");
  let last: Promise<unknown> = Promise.resolve();
  return async (offsetBytes, lengthBytes) => {
    const start = Math.ceil(offsetBytes / SECTOR_BYTES) * SECTOR_BYTES;
    const end = Math.floor((offsetBytes + lengthBytes) / SECTOR_BYTES) * SECTOR_BYTES;
    if (end <= start) return;
    const range = ["--offset", String(startBytes + start), "--length", String(end - start)];
    const punch = (): Promise<string> =>
      runTool("fallocate", ["--punch-hole", ...range, `/proc/${process.pid}/fd/${fd}`]);
    last = last.then(punch, punch);
    await last;
  };
}
