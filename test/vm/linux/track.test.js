import { builtInSubject } from "../../../dist/harness/index.js";
import { trackScenario } from "../../../dist/harness/scenarios/updates.js";
import { testScenarios } from "../../support/scenarios.js";

// The scenario boots the disk, so the test boots of `system encrypt` would add nothing.
testScenarios(
  [trackScenario],
  builtInSubject({ guest: "debian", release: "13", encryptFlags: ["--no-pretest", "--no-iso-check"] }),
);
