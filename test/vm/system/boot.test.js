import { builtInSubject } from "../../../dist/harness/index.js";
import { bootScenarios } from "../../../dist/harness/scenarios/boot.js";
import { testScenarios } from "../../support/scenarios.js";

// demo.test.js runs these on stock Debian.
const ON_DEBIAN = ["no-plaintext", "memory", "decrypt"];

testScenarios(
  bootScenarios.filter(({ name }) => !ON_DEBIAN.includes(name)),
  builtInSubject(),
);
