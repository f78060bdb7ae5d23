// Runs an operation as the only writer of a disk, and lets `system pause` stop it.
import { claimDisk } from "../../disk/claim.js";
import { type Disk, type ImageFormat, openDisk, probeFormat } from "../../disk/image/image.js";
import { refuseIfUnwritable } from "../../disk/writable.js";
import { type WriteWatch, watchingWrites } from "../../disk/write-watch.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import { checkOutput } from "../../volume/needed-files.js";
import { listenForPause } from "./pause-socket.js";

/** A disk that only this process may write. It is open only within `read` and `write`, so a VM can use it between. */
export interface ClaimedDisk {
  readonly path: string;
  readonly format: ImageFormat;
  read<T>(work: (disk: Disk) => Promise<T>): Promise<T>;
  /** No byte of the disk's files changes before `work` first writes, so checks can run inside. */
  write<T>(work: (disk: Disk) => Promise<T>): Promise<T>;
  /** Mends what a power cut has left in an image now, and not at the first write. QEMU opens no VHDX with a log. */
  mend(): Promise<void>;
}

/** Refuses a disk that cannot be written. Once it has been written, a refusal from `work` becomes a failure. */
export function withClaimedDisk<T>(
  path: string,
  work: (disk: ClaimedDisk, watch: WriteWatch) => Promise<T>,
): Promise<T> {
  return using(claimDisk(path), async () => {
    const format = await probeFormat(path);
    await refuseIfUnwritable({ path, format });
    const open = (writable: boolean): Promise<Disk> =>
      openDisk(path, { format, direct: true, writable, deferred: true });
    return watchingWrites((watch) => {
      const disk: ClaimedDisk = {
        path,
        format,
        read: (use) => using(open(false), use),
        write: (use) => using(open(true), (device) => use(watch.device(path, device))),
        async mend() {
          if (format === "raw") return;
          await watch.writing(path, async () => (await openDisk(path, { format, writable: true })).close());
        },
      };
      return work(disk, watch);
    });
  });
}

/** The files that a conversion may write besides the disk. An escrow record always follows a rescue disk. */
interface OutputFiles {
  readonly rescueIso?: string | undefined;
  readonly journal?: string | undefined;
}

/** Like withClaimedDisk, and `system pause` aborts the signal in the options that `work` gets. */
export async function withPausableDisk<Options extends Observer & OutputFiles, T>(
  path: string,
  options: Options,
  work: (disk: ClaimedDisk, options: Options & { readonly signal: AbortSignal }) => Promise<T>,
): Promise<T> {
  let answerCallers: (() => Promise<void>) | undefined;
  try {
    return await withClaimedDisk(path, async (disk, watch) => {
      if (options.journal) await checkOutput(options.journal, { disks: [path], files: [options.rescueIso] });
      await watch.file(options.rescueIso);
      await watch.file(options.journal);
      const listener = await listenForPause(path, options.signal);
      answerCallers = listener.close;
      return work(disk, { ...options, signal: listener.signal }).finally(listener.stop);
    });
  } finally {
    await answerCallers?.();
  }
}
