import type { VolumeInfo } from "../volume/info.js";

export interface MountedVolume {
  readonly slot: number;
  readonly path: string;
  /** Null when only the device was asked for. */
  readonly mountPoint: string | null;
  /** The decrypted block device or, without root, a file that stands for it. */
  readonly device: string;
  readonly driver: "dm-crypt" | "fuse";
  readonly filesystem: string | null;
  readonly readOnly: boolean;
  readonly hiddenProtected: boolean;
  /** A write into the hidden volume was refused. */
  readonly damagePrevented: boolean;
  /** Null, with the two above unknown and false, if the volume's keeper has died or does not answer. */
  readonly info: VolumeInfo | null;
}
