import { access, constants } from "node:fs/promises";
import type { BlockDevice } from "../disk/block-device.js";
import { openFileDevice } from "../disk/file-device.js";
import { errorCode, RefusedError } from "../errors.js";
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

const READ_ONLY_CODES: readonly unknown[] = ["EROFS", "EACCES", "EPERM"];

async function openReadOnly(path: string): Promise<Container> {
  return { ...(await openFileDevice(path)), readOnly: true };
}

async function openWritable(path: string, updateTimestamps: boolean): Promise<Container> {
  const { claimDisk } = await import("../disk/claim.js");
  await access(path, constants.W_OK).catch((error: unknown) => {
    if (READ_ONLY_CODES.includes(errorCode(error))) throw error;
  });
  const claim = await claimDisk(path);
  try {
    const restoreTimes = updateTimestamps ? undefined : await rememberTimes(path);
    const file = await openFileDevice(path, { writable: true });
    let closing: Promise<void> | undefined;
    const close = (): Promise<void> =>
      file
        .flush()
        .finally(() => file.close())
        .finally(restoreTimes)
        .finally(() => claim.close());
    return { ...file, readOnly: false, close: () => (closing ??= close()) };
  } catch (error) {
    await claim.close();
    throw error;
  }
}

export async function openContainer(path: string, options: ContainerOptions = {}): Promise<Container> {
  if (!options.writable) return openReadOnly(path);
  try {
    return await openWritable(path, options.updateTimestamps === true);
  } catch (error) {
    if (!READ_ONLY_CODES.includes(errorCode(error))) throw error;
    if (options.writable === true) {
      throw new RefusedError(
        `${path} cannot be written.`,
        "Check its permissions, and whether its medium is read-only.",
      );
    }
    const container = await openReadOnly(path);
    options.onWarning?.(`${path} cannot be written, so it is opened read-only.`);
    return container;
  }
}
