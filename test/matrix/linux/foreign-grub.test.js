import { builtInSubject } from "../../../dist/harness/index.js";
import { startIntegrated, survivesOverwriting } from "../../../dist/harness/scenarios/updates.js";
import { testScenarios } from "../../support/scenarios.js";

const scenario = {
  name: "foreign-grub",
  title: "A grub-install that goes past the diversion is made good at shutdown",
  async run(s) {
    const vm = await startIntegrated(s, await s.disk("encrypted"));
    await survivesOverwriting(s, vm, "Run GRUB's own installer on the drive", "grub-install.trackzero $DRIVE");
  },
};

const encryptFlags = ["--no-pretest", "--no-iso-check"];
testScenarios([scenario], builtInSubject({ guest: "debian", encryptFlags }));
