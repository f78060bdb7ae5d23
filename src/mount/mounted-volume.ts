// A mounted volume, as `list` and `mount` describe it.
import type { VolumeInfo } from "../volume/info.js";

export interface MountProblem {
  /** Later releases may add codes. */
  readonly code:
    | "write-failed"
    | "container-deleted"
    | "container-moved"
    | "container-unusable"
    | "outer-volume"
    | "driver-died"
    | "driver-warning"
    | "keeper-died"
    | "keeper-silent"
    | "mount-moved"
    | "not-mounted"
    | "covered";
  /** One or more sentences about the volume. */
  readonly message: string;
}

export interface MountedVolume {
  readonly slot: number;
  readonly path: string;
  /** Where the kernel shows its files to this process. Null if nowhere, as when only the device was asked for. */
  readonly mountPoint: string | null;
  /** The decrypted block device or, without root, a file that stands for it. */
  readonly device: string;
  readonly driver: "dm-crypt" | "fuse";
  readonly filesystem: string | null;
  readonly readOnly: boolean;
  /** Why it is read-only, as a clause. Null if it is not. */
  readonly readOnlyReason: string | null;
  /** How many writes and flushes are known to have failed. */
  readonly failedWrites: number;
  /** Empty while all is well. */
  readonly problems: readonly MountProblem[];
  readonly hiddenProtected: boolean;
  /** A write into the hidden volume was refused. */
  readonly damagePrevented: boolean;
  /** Null, with the two above unknown and false, if the volume's keeper has died or does not answer. */
  readonly info: VolumeInfo | null;
}
