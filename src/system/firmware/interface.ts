// What is done to a drive's loader, whatever firmware starts it.
import type { JournalRecord } from "../../convert/journal.js";
import type { BlockDevice } from "../../disk/block-device.js";
import type { Descriptor } from "../format/descriptor.js";
import type { DriveKey } from "../keys/key-data.js";

export type LoaderHealth = "ok" | "backup-only" | "damaged" | "absent";

export interface LoaderRepairOptions {
  readonly refresh?: boolean;
  /** With `refresh`, replaces the drive's prompt line. An empty one removes it. */
  readonly promptLine?: string | undefined;
}

/** After an interruption of any of these the drive still boots, and the same call can be made again. */
export interface Firmware {
  /** Sets up a checked, plain drive. `record` starts the journal. */
  install(device: BlockDevice, descriptor: Descriptor, key: DriveKey, record: JournalRecord): Promise<void>;
  /** Reads only. */
  check(device: BlockDevice, descriptor: Descriptor): Promise<LoaderHealth>;
  /** Writes whatever of the loader is missing or damaged. With `refresh` it writes all of it, in this version. */
  repair(device: BlockDevice, descriptor: Descriptor, options?: LoaderRepairOptions): Promise<void>;
  /** Keeps the boot manager of a system that was installed since, so that removing our loader leaves it starting. */
  adoptNewSystem(device: BlockDevice, descriptor: Descriptor): Promise<void>;
  /** Gives a drive with nothing encrypted its own way of starting back, and erases our records and key data. */
  remove(device: BlockDevice, descriptor: Descriptor): Promise<void>;
}
