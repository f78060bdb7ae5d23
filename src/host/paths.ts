// What a path that a user gives means on each system.
import { posix, win32 } from "node:path";
import { RefusedError } from "../errors.js";
import { flawOnWindows } from "./file-names.js";
import { type Platform, requireLinux } from "./platform.js";

/** After \\.\ or \\?\, only a path below a drive, a volume or a share is a file. */
const WINDOWS_NAMESPACE = /^(\\\\[.?]|\\\?\?)\\/;
const WINDOWS_FILE_IN_NAMESPACE = /^\\\\[.?]\\([A-Z]:|UNC|Volume\{[^\\]*\})\\/i;
/** TrueCrypt names a partition \Device\Harddisk1\Partition1. */
const WINDOWS_PARTITION = /^\\Device\\/i;

/** Whether a path names a disk, a partition or some other device on Windows or macOS. */
export function isForeignDevicePath(path: string, platform: Platform = process.platform): boolean {
  if (platform === "darwin") return /^\/dev\/r?disk\d/i.test(posix.resolve(path));
  if (platform !== "win32") return false;
  const spelled = path.replaceAll("/", "\\");
  if (!WINDOWS_NAMESPACE.test(spelled)) return WINDOWS_PARTITION.test(spelled);
  // ".." could climb from a drive to a device.
  return !WINDOWS_FILE_IN_NAMESPACE.test(spelled) || spelled.split("\\").includes("..");
}

/** Only Linux tells us a device's size and whether it is in use. */
export function refuseForeignDevice(path: string, platform: Platform = process.platform): void {
  if (!isForeignDevicePath(path, platform)) return;
  requireLinux(`${path} is a device. Using one`, "Name a file instead.", platform);
}

/** Refuses a path under which this system would not keep an ordinary file or folder. */
export function checkNewPath(path: string, platform: Platform = process.platform): void {
  refuseForeignDevice(path, platform);
  if (platform !== "win32") return;
  const name = win32.basename(path);
  const flaw = name === "." || name === ".." ? undefined : flawOnWindows(name);
  if (flaw) throw new RefusedError(`${path} cannot be made on Windows: ${flaw}.`, "Choose another name.");
}

export function endsWithSeparator(path: string, platform: Platform = process.platform): boolean {
  return path.endsWith("/") || (platform === "win32" && path.endsWith("\\"));
}

/** Node does not open NUL as the device, and scripts from elsewhere say /dev/null. */
export function isWindowsNullDevice(path: string, platform: Platform = process.platform): boolean {
  return platform === "win32" && /^(NUL:?|\\\\\.\\NUL|\/dev\/null)$/i.test(path);
}
