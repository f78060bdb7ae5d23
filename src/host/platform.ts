// The systems that trackzero runs on. Each rule in src/host that differs between them takes the platform as its last
// argument, so that all of them can be tested on any one.
import { RefusedError } from "../errors.js";

export type Platform = NodeJS.Platform;

const NAMES: Partial<Record<Platform, string>> = { win32: "Windows", darwin: "macOS" };

export function platformName(platform: Platform = process.platform): string {
  return NAMES[platform] ?? platform;
}

/** Refuses on any other system. `what` is the subject of a sentence. */
export function requireLinux(what: string, remedy: string, platform: Platform = process.platform): void {
  if (platform === "linux") return;
  throw new RefusedError(`${what} needs Linux, and this is ${platformName(platform)}.`, remedy, "needs-linux");
}
