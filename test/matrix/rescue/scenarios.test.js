import { builtInSubject } from "../../../dist/harness/index.js";
import { repairScenarios } from "../../../dist/harness/scenarios/repair.js";
import { resetScenarios } from "../../../dist/harness/scenarios/reset.js";
import { testScenarios } from "../../support/scenarios.js";

for (const subject of [{ layout: "sector63" }, { layout: "gpt" }, { guest: "debian" }]) {
  const named = { ...builtInSubject(subject), name: subject.layout ?? subject.guest };
  testScenarios([...repairScenarios, ...resetScenarios], named);
}
