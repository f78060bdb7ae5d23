// Running the system commands on images of random data.
import { join } from "node:path";
import { fileWith, scratch, trackzero, trackzeroJson } from "./cli.js";
import { mbrDisk, sha256Of } from "./disks.js";

export const PASSWORD = "the doctor fishes for perch";
export const NO_VM = ["--os", "none", "--no-pretest", "--no-iso-check"];

/** A scratch folder with an image and a password file. `make(path)` writes the image; by default it is an MBR disk. */
export function systemFixture(t, make = {}, name = "disk.img") {
  const folder = scratch(t);
  const disk = join(folder, name);
  if (typeof make === "function") make(disk);
  else fileWith(folder, name, Buffer.isBuffer(make) ? make : mbrDisk(make));
  const [passwordFile, iso] = [fileWith(folder, "password", `${PASSWORD}\n`), join(folder, "rescue.iso")];
  const fixture = {
    folder,
    disk,
    iso,
    passwordFile,
    args: (verb, ...more) => ["system", verb, fixture.disk, "--password-file", passwordFile, ...more],
    encryptArgs: (...more) => fixture.args("encrypt", "--rescue-iso", iso, ...NO_VM, ...more),
    encrypt: (more = ["--pim", "1"], exitCode = 0) => trackzeroJson(t, fixture.encryptArgs(...more), exitCode),
    run: (verb, more = [], exitCode = 0) => trackzeroJson(t, fixture.args(verb, ...more), exitCode),
    status: () => trackzeroJson(t, ["system", "status", fixture.disk]),
    /** Asserts that a command is refused for the right reason, gives a way out, and leaves the image as it was. */
    async refused(args, pattern, exitCode = 4) {
      const before = sha256Of(disk);
      const result = await trackzero(args);
      t.is(result.exitCode, exitCode, result.stderr);
      t.regex(result.stderr, pattern);
      if (exitCode === 4) t.regex(result.stderr, /Nothing was written\.\n\S/);
      t.is(sha256Of(disk), before);
    },
  };
  return fixture;
}
