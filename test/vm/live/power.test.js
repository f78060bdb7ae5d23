import { builtInSubject } from "../../../dist/harness/index.js";
import { powerScenarios } from "../../../dist/harness/scenarios/power.js";
import { testScenarios } from "../../support/scenarios.js";

testScenarios(powerScenarios, builtInSubject());
