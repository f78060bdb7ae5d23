// Finds out whether a disk can be written, without writing to it.

import { access, constants, open, readFile } from "node:fs/promises";
import { errorCode, RefusedError } from "../errors.js";
import { refuseForeignDevice } from "../host/paths.js";
import { refuseIfInUse } from "./claim.js";
import { filesOf, refuseIfMisread } from "./image/facts.js";
import type { Image } from "./image/format.js";
import { refuseIfUnfit } from "./image/health.js";
import { blockDeviceFacts } from "./sysfs.js";

const ON_WINDOWS = process.platform === "win32";
const CAUSES: Readonly<Record<string, string>> = {
  EACCES: "permission is denied",
  EROFS: "it is on a read-only file system",
  EPERM: ON_WINDOWS ? "it is marked read-only, or permission is denied" : "it is immutable or append-only",
};

/** Why a file or a device cannot be written, if it cannot. */
export async function writeProtectionOf(path: string): Promise<string | undefined> {
  refuseForeignDevice(path);
  const device = await blockDeviceFacts(path);
  // Linux lets a write-protected device be opened for writing, and fails only the writes.
  if (device && Number(await readFile(`${device.folder}/ro`, "utf8")) === 1) return "the device is read-only";
  try {
    // Only opening shows that a file is append-only. But closing a device that was open for writing sets udev off.
    if (device) await access(path, constants.W_OK);
    else await (await open(path, constants.O_RDWR | constants.O_NONBLOCK)).close();
    return undefined;
  } catch (error) {
    return CAUSES[errorCode(error) ?? ""];
  }
}

export async function refuseIfWriteProtected(path: string, name: string = path): Promise<void> {
  const cause = await writeProtectionOf(path);
  if (cause === undefined) return;
  throw new RefusedError(
    `${name} cannot be written: ${cause}.`,
    `Check its permissions and attributes (${ON_WINDOWS ? "attrib" : "lsattr"}), and whether its medium is read-only.`,
  );
}

/** Refuses a disk if its file, one of its extents, its format or its state would make a write fail or do harm. */
export async function refuseIfUnwritable(image: Image): Promise<void> {
  await refuseIfWriteProtected(image.path);
  if (image.format === "raw") return;
  const facts = await refuseIfMisread(image);
  for (const part of filesOf({ ...image, facts }).slice(1)) {
    await refuseIfWriteProtected(part, `${part}, a part of ${image.path},`);
    await refuseIfInUse(part);
  }
  await refuseIfUnfit(image, facts);
}
