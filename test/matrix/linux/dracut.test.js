import { startIntegrated } from "../../../dist/harness/scenarios/updates.js";
import { decryptsWithoutTrace, expectHealthy, expectOutputs, layoutSubject } from "../../support/layouts.js";
import { testScenarios } from "../../support/scenarios.js";

const scenario = {
  name: "dracut",
  title: "dracut boots a half-converted XFS root that holds /boot, and it decrypts",
  async run(s) {
    const disk = await s.disk("half");
    const vm = await startIntegrated(s, disk);
    await expectHealthy(s, vm);
    await expectOutputs(s, vm, "The label leads to the mapping, and the keys came along", {
      "findmnt -no SOURCE /": "/dev/mapper/trackzero1",
      "[ /dev/disk/by-label/system -ef /dev/mapper/trackzero1 ] && stat -fc %T /run/trackzero/boot/keys/master":
        "ramfs",
    });
    await decryptsWithoutTrace(s, vm, disk, "lsinitrd");
  },
};

testScenarios([scenario], layoutSubject("dracut"));
