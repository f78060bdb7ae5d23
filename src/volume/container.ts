// Opens the file or device that holds a volume; for writing, it locks it and by default keeps its timestamps.

import type { BlockDevice } from "../disk/block-device.js";
import { openClaimed } from "../disk/claim.js";
import { openFileDevice } from "../disk/file-device.js";
import { withInlineTransfers } from "../disk/layers/inline-io.js";
import { refuseIfWriteProtected, writeProtectionOf } from "../disk/writable.js";
import type { Observer } from "../progress.js";
import { rememberTimes } from "./timestamps.js";

/** The file or device that holds a volume. Closing it flushes, puts its timestamps back and lets others write. */
export interface Container extends BlockDevice {
  readonly fd: number;
  readonly isBlockDevice: boolean;
  readonly readOnly: boolean;
}

export interface ContainerOptions extends Observer {
  /** Read-only unless set. "if-possible" settles for reading, with a warning, on read-only media. */
  readonly writable?: boolean | "if-possible" | undefined;
  /** Let writes change the container's modification time, as backup programs need. */
  readonly updateTimestamps?: boolean | undefined;
}

async function openReadOnly(path: string): Promise<Container> {
  return { ...withInlineTransfers(await openFileDevice(path)), readOnly: true };
}

async function openWritable(path: string, updateTimestamps: boolean): Promise<Container> {
  const opened = await openClaimed(path);
  const restoreTimes = updateTimestamps ? undefined : await rememberTimes(path);
  const file = withInlineTransfers(opened.file);
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> =>
    file
      .flush()
      .finally(() => file.close())
      .finally(restoreTimes)
      .finally(() => opened.claim?.close());
  return { ...file, readOnly: false, close: () => (closing ??= close()) };
}

export async function openContainer(path: string, options: ContainerOptions = {}): Promise<Container> {
  if (!options.writable) return openReadOnly(path);
  if (options.writable === true) await refuseIfWriteProtected(path);
  if (!(await writeProtectionOf(path))) return openWritable(path, options.updateTimestamps === true);
  const container = await openReadOnly(path);
  options.onWarning?.(`${path} cannot be written, so it is opened read-only.`);
  return container;
}
