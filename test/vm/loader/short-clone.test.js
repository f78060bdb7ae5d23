// From the prompt to a Linux system, on a drive that other programs have changed without harming its partitions.
import assert from "node:assert/strict";
import { stat, truncate } from "node:fs/promises";
import { builtInSubject } from "../../../dist/harness/index.js";
import { runTool } from "../../../dist/src/host/run.js";
import { writeAt } from "../../../dist/vm-images/disk-image.js";
import { testScenarios } from "../../support/scenarios.js";

const MARKER = "logical";

const shortClone = {
  name: "short-clone",
  title: "A short clone of a cascade starts, with the logical partition whose record sfdisk has stamped",
  async run(s) {
    const disk = await s.disk("plain");
    const sfdisk = (input, ...flags) => runTool("sfdisk", ["--quiet", "--no-reread", ...flags, disk.path], { input });
    const end = (await stat(disk.path)).size / 512;
    const logical = end + 2048;
    await truncate(disk.path, (end + 8192) * 512);
    await sfdisk(`${end},4096,E\n${logical},2048\n`, "--append");
    await writeAt(disk.path, logical * 512, Buffer.from(MARKER));
    const flags = ["--rescue-iso", disk.rescueIso, "--cipher", "aes-twofish", "--pim", "1", ...s.subject.encryptFlags];
    await s.trackzero(["system", "encrypt", disk.path, ...flags]);

    await truncate(disk.path, (end + 4096) * 512);
    await sfdisk(",,,*\n", "-N", "1");
    const vm = await s.boot(disk);
    await s.unlock(vm);
    await s.expectSystem(vm);
    assert.equal(await vm.shell(`head -c ${MARKER.length} /dev/mapper/trackzero5; echo`), MARKER);
  },
};

testScenarios([shortClone], builtInSubject());
