// Runs an earlier release's own command line.
import { join } from "node:path";
import { trackzero } from "../cli.js";
import { builtRelease } from "./build.js";

/** `system encrypt` on a scenario's disk, with no test boot. */
export async function encryptWithRelease(release, disk, password, ...more) {
  const command = [process.execPath, join(await builtRelease(release), "bin/trackzero.js")];
  const flags = ["--rescue-iso", disk.rescueIso, "--password-file", "-", "--yes", "--no-pretest", "--no-iso-check"];
  return trackzero(["system", "encrypt", disk.path, ...flags, ...more], { command, input: password, timeout: 900_000 });
}
