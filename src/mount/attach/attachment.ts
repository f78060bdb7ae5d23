// The types for a volume's plaintext as a mountable device or file, whether dm-crypt or FUSE provides it.
import type { FuseHelper } from "./fuse-helper.js";

export const DRIVERS = ["auto", "dm-crypt", "fuse"] as const;
export type DriverChoice = (typeof DRIVERS)[number];

/** A volume's plaintext, made into something that the host can mount. */
export interface Attachment {
  readonly driver: Exclude<DriverChoice, "auto">;
  /** A block device or, where there can be none, a file. */
  readonly device: string;
  /** The file behind `device`, where there is one. */
  readonly image?: string;
  readonly helper?: FuseHelper;
  /** On dm-crypt: whether the kernel has kept a write out of the hidden volume. */
  hasRefusedWrite?(): Promise<boolean>;
  /** A number that changes whenever the volume is read or written. */
  activity(): Promise<number>;
  /** Ends what runs in this process, once the kernel's devices are gone. */
  close(): Promise<void>;
}
