import { serveNbd } from "../disk/nbd-server.js";
import { clearSocketPath } from "../disk/nbd-server-socket.js";
import { errorMessage, UsageError } from "../errors.js";
import type { Credentials } from "../volume/credentials.js";
import type { VolumeInfo } from "../volume/info.js";
import { type AccessOptions, openForAccess } from "./access.js";
import { damagePreventedMessage, ProtectionError, protectRange } from "./protection.js";
import { TRIM_WARNING, trimmer } from "./trim.js";

export interface ServeOptions extends AccessOptions {
  readonly socketPath: string;
  /** Let clients discard ranges. That shows which parts of the volume are in use. */
  readonly trim?: boolean | undefined;
}

export interface ServedVolume {
  readonly info: VolumeInfo;
  readonly readOnly: boolean;
  /** Disconnects the clients, flushes, removes the socket and closes the volume. */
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
  const volume = await openForAccess(path, credentials, options, "scope");
  try {
    const { info, readOnly, mapping, hiddenRange } = volume;
    if (options.trim && !mapping) throw new UsageError("--trim needs a raw file or device that is wholly encrypted.");
    const trim = options.trim && mapping && !readOnly ? trimmer(mapping) : undefined;
    if (trim) onWarning?.(TRIM_WARNING);
    const device = hiddenRange
      ? protectRange(volume.device, hiddenRange, () => onWarning?.(damagePreventedMessage(path)))
      : volume.device;
    const onError = (error: unknown): void => {
      if (!(error instanceof ProtectionError)) onWarning?.(errorMessage(error));
    };
    const server = await serveNbd(device, { socketPath, readOnly, trim, onError });
    return { info, readOnly, close: () => server.close().finally(() => volume.close()) };
  } catch (error) {
    await volume.close();
    throw error;
  }
}
