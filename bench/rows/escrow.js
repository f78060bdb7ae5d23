import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { encryptSystem, initEscrow } from "../../dist/src/index.js";
import { mbrDisk } from "../../test/support/disks.js";
import { timed } from "../timed.js";

export default {
  name: "escrow",
  title: "Listing a fleet of 10,000 machines",
  async run({ folder, rounds, small, binary }) {
    const [fleet, disk] = [join(folder, "fleet"), join(folder, "first.img")];
    await initEscrow(fleet, { identity: join(folder, "key") });
    writeFileSync(disk, mbrDisk());
    const options = {
      rescueIso: join(folder, "rescue.iso"),
      os: "none",
      pretest: false,
      isoCheck: false,
      escrow: fleet,
    };
    await encryptSystem(disk, { password: "the bench needs this longish one" }, options);
    const record = JSON.parse(readFileSync(join(fleet, "machines/first.json")));
    for (let number = 1; number < (small ? 50 : 10_000); number++) {
      const [machine, driveId] = [`machine-${number}`, number.toString(16).padStart(32, "0")];
      writeFileSync(
        join(fleet, `machines/${machine}.json`),
        JSON.stringify({ ...record, machine, driveId }, undefined, 2),
      );
    }
    const [ours, theirs] = [[], []];
    for (let round = 0; round < rounds; round++) {
      ours.push(
        (await timed(process.execPath, [binary, "escrow", "list", fleet, "--json"], { stdout: "ignore" })).seconds,
      );
      theirs.push((await timed("grep", ["-r", "driveId", fleet], { stdout: "ignore" })).seconds);
    }
    return [
      { work: "escrow list --json", peer: "grep -r", unit: "s", ours, theirs, better: "lower", target: "under 2 s" },
    ];
  },
};
