// Serves a volume's plaintext over NBD.
import { serveNbd } from "../disk/nbd/server.js";
import { clearSocketPath } from "../disk/nbd/server-socket.js";
import { DataLossError, errorMessage, UsageError } from "../errors.js";
import type { VolumeInfo } from "../volume/info.js";
import type { Credentials } from "../volume/unlock/credentials.js";
import { damagePreventedMessage, ProtectionError, protectRange } from "./attach/hidden-volume-protection.js";
import { openWatched } from "./keeper/container-watch.js";
import { failedWrite, reportingFailedWrites } from "./keeper/failed-writes.js";
import { lossMessage } from "./keeper/losses.js";
import { canonical } from "./kernel/mount-table.js";
import type { MountProblem } from "./mounted-volume.js";
import { type AccessOptions, driveOf, openForAccess } from "./open-target.js";
import { TRIM_WARNING, trimmer } from "./trim.js";

export interface ServeOptions extends AccessOptions {
  readonly socketPath: string;
  /** Let clients discard ranges. That shows which parts of the volume are in use. */
  readonly trim?: boolean | undefined;
}

export interface ServedVolume {
  readonly info: VolumeInfo;
  readonly readOnly: boolean;
  /** Disconnects the clients, flushes, removes the socket and closes the volume. Lost data is a DataLossError. */
  close(): Promise<void>;
}

/** Serves a volume's plaintext over NBD. `onWarning` also hears of I/O errors, and of damage that was prevented. */
export async function serveVolume(
  path: string,
  credentials: Credentials,
  options: ServeOptions,
): Promise<ServedVolume> {
  const { socketPath, onWarning } = options;
  if (options.trim && options.protectHidden) {
    throw new UsageError("Trim would reveal the hidden volume as the one part never discarded. Leave out --trim.");
  }
  await clearSocketPath(socketPath);
  const host = await canonical(options.system ? (await driveOf(path)).path : path);
  const opened = await openWatched(host, !options.system, () => openForAccess(path, credentials, options, "scope"));
  const { volume, container } = opened;
  try {
    const { info, readOnly, mapping, hiddenRange } = volume;
    if (options.trim && !mapping) throw new UsageError("--trim needs a raw file or device that is wholly encrypted.");
    const trim = options.trim && mapping && !readOnly ? trimmer(mapping) : undefined;
    if (trim) onWarning?.(TRIM_WARNING);
    const causes: MountProblem[] = [];
    const reporting = reportingFailedWrites(volume.device, (error) => {
      causes[0] ??= failedWrite(error);
    });
    const device = hiddenRange
      ? protectRange(reporting, hiddenRange, () => onWarning?.(damagePreventedMessage(path)))
      : reporting;
    const onError = (error: unknown): void => {
      if (!(error instanceof ProtectionError)) onWarning?.(errorMessage(error));
    };
    const server = await serveNbd(device, { socketPath, readOnly, trim, onError });

    async function close(): Promise<void> {
      // A last flush that fails has been counted by now.
      await server.close().catch((error: unknown) => {
        causes[0] ??= failedWrite(error);
      });
      const problem = await container.check();
      await opened.close();
      if (problem && (readOnly || problem.code === "container-moved")) onWarning?.(`${path}: ${problem.message}`);
      else if (problem) causes.push(problem);
      if (causes.length > 0) throw new DataLossError(lossMessage({ path, causes }));
    }
    let closing: Promise<void> | undefined;
    return { info, readOnly, close: () => (closing ??= close()) };
  } catch (error) {
    await opened.close();
    throw error;
  }
}
