import { startIntegrated, survivesOverwriting, survivesUpdates } from "../../../dist/harness/scenarios/updates.js";
import { expectHealthy, expectOutputs, layoutSubject } from "../../support/layouts.js";
import { testScenarios } from "../../support/scenarios.js";

const REINSTALL = {
  title: "Erase GRUB from the BIOS boot partition, and reinstall it",
  command: `dd if=/dev/zero of=\${DRIVE}14 bs=1M count=1 conv=fsync && grub-install $DRIVE && update-grub`,
  inEffect: "grep root=PARTUUID= /proc/cmdline",
};

const scenario = {
  name: "cloud",
  title: "GPT with a BIOS boot partition, and a btrfs root beyond 2 TiB, boot through updates and a wiped track",
  async run(s) {
    const vm = await startIntegrated(s, await s.disk("encrypted"));
    await expectHealthy(s, vm);
    await expectOutputs(s, vm, "Root is encrypted, and the partition outside the scope is not", {
      "findmnt -no SOURCE,FSTYPE /": "/dev/mapper/trackzero1[/@] btrfs",
      "dmsetup table trackzero1 | cut -d' ' -f3,6": `crypt ${2560 * 2 ** 21}`,
      "dmsetup table $(findmnt -no SOURCE /srv) | cut -d' ' -f3": "linear",
    });
    await survivesUpdates(s, vm, [REINSTALL]);
    const wipe = "dd if=/dev/zero of=$DRIVE bs=512 count=63 conv=fsync";
    await survivesOverwriting(s, vm, "Zero the first track, and the GPT with it", wipe);
  },
};

testScenarios([scenario], layoutSubject("cloud", "--scope", "partition", "--partition", "1"));
