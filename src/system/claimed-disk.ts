import { access, constants } from "node:fs/promises";
import type { ConversionLimits, ConversionOutcome, PauseCause } from "../convert/engine.js";
import { using } from "../disk/block-device.js";
import { claimDisk } from "../disk/claim.js";
import { type Disk, type ImageFormat, openDisk, probeFormat } from "../disk/image.js";
import { RefusedError } from "../errors.js";
import type { Observer } from "../progress.js";
import { listenForPause } from "./control.js";
import type { SystemStatus } from "./status.js";

/** A disk that only this process may write. It is open only within `read` and `write`, so a VM can use it between. */
export interface ClaimedDisk {
  readonly path: string;
  readonly format: ImageFormat;
  read<T>(work: (disk: Disk) => Promise<T>): Promise<T>;
  write<T>(work: (disk: Disk) => Promise<T>): Promise<T>;
}

export interface RunOptions extends ConversionLimits, Observer {}

/** The drive's status after a conversion, and how that ended. */
export interface ConversionResult extends SystemStatus {
  readonly paused: boolean;
  readonly pausedBy?: PauseCause;
  /** Bad sectors that were given up. */
  readonly skippedSectors: readonly number[];
}

export function conversionResult(status: SystemStatus, outcome: ConversionOutcome): ConversionResult {
  return { ...status, paused: outcome.pausedBy !== undefined, ...outcome };
}

export function withClaimedDisk<T>(path: string, work: (disk: ClaimedDisk) => Promise<T>): Promise<T> {
  return using(claimDisk(path), async () => {
    await access(path, constants.W_OK).catch(() => {
      throw new RefusedError(
        `${path} cannot be written.`,
        "Check its permissions, and whether its medium is read-only.",
      );
    });
    const format = await probeFormat(path);
    return work({
      path,
      format,
      read: (use) => using(openDisk(path, { format, direct: true }), use),
      write: (use) => using(openDisk(path, { format, direct: true, writable: true }), use),
    });
  });
}

/** Like withClaimedDisk, and `system pause` aborts the signal in the options that `work` gets. */
export async function withPausableDisk<Options extends Observer, T>(
  path: string,
  options: Options,
  work: (disk: ClaimedDisk, options: Options & { readonly signal: AbortSignal }) => Promise<T>,
): Promise<T> {
  let answerCallers: (() => Promise<void>) | undefined;
  try {
    return await withClaimedDisk(path, async (disk) => {
      const listener = await listenForPause(path, options.signal);
      answerCallers = listener.close;
      return work(disk, { ...options, signal: listener.signal }).finally(listener.stop);
    });
  } finally {
    await answerCallers?.();
  }
}
