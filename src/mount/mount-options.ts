// The choices that a mount takes.

import type { DriverChoice } from "./attach/attachment.js";
import type { AccessOptions } from "./open-target.js";
import type { AutoDismount } from "./runtime/slots.js";

export interface MountOptions extends AccessOptions {
  /** Made if it is missing, and then removed again. Without it, `mountPrefix` and the slot's number make one. */
  readonly mountPoint?: string | undefined;
  readonly mountPrefix?: string | undefined;
  /** The type, which is found out unless given. "none" attaches the device and mounts nothing. */
  readonly filesystem?: string | undefined;
  /** For the file system's driver, such as "noatime". */
  readonly filesystemOptions?: readonly string[] | undefined;
  readonly driver?: DriverChoice | undefined;
  readonly slot?: number | undefined;
  readonly autoDismount?: Partial<AutoDismount> | undefined;
  /** Have the agent remember the password, with the keyfiles mixed in, once it has opened the volume. */
  readonly cachePassword?: boolean | undefined;
  /** Dismount once this process has ended, however that happens, and the volume is not busy. */
  readonly endsWithCaller?: boolean | undefined;
}
