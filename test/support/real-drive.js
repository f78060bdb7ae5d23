// An encrypted disk with real file systems, for tests of what other programs do to it.
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { encryptSystem, systemStatus } from "../../dist/src/index.js";
import { holdsFiles, realDisk, TABLES } from "./real-disks.js";
import { PASSWORD, systemFixture } from "./system.js";

export const CREDENTIALS = { password: PASSWORD };

/** `table` is one of TABLES, or what systemFixture takes. The TrueCrypt format makes unlocking instant. */
export async function encryptedDrive(t, table = TABLES.primaries, options = {}) {
  let partitions = [];
  const make = (path) => {
    partitions = realDisk(path, table);
  };
  const fixture = systemFixture(t, typeof table === "string" ? make : table);
  const { folder, disk, iso, passwordFile } = fixture;
  const original = readFileSync(disk);
  const settings = { rescueIso: iso, format: "truecrypt", os: "none", pretest: false, isoCheck: false };
  await encryptSystem(disk, CREDENTIALS, { ...settings, ...options });
  let copies = 0;
  const repair = (name, ...more) => ["system", "repair", name, disk, "--password-file", passwordFile, ...more];
  return {
    ...fixture,
    original,
    partitions,
    repair,
    /** Every command that writes to the first track, by its arguments. */
    trackWriters: [
      fixture.args("decrypt"),
      fixture.args("extend"),
      fixture.args("passwd", "--new-password-file", passwordFile),
      ["system", "refresh-loader", disk],
      repair("loader", "--rescue-iso", iso),
      repair("key-data", "--rescue-iso", iso),
    ],
    backUp() {
      const copy = join(folder, `backup-${copies++}`);
      copyFileSync(disk, copy);
      return copy;
    },
    /** As a drive that release 0.1.0 encrypted: with no record of its partitions. */
    dropInventory: () => writeFileSync(disk, readFileSync(disk).fill(0, 1368 * 512 + 64, 1369 * 512)),
    problemCodes: async () => (await systemStatus(disk)).problems.map(({ code }) => code),
    expectFiles: (...some) => t.true(some.every(({ start, files }) => holdsFiles(disk, start, files))),
    expectOriginal: () => t.true(readFileSync(disk).equals(original)),
  };
}
