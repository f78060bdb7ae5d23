import { builtInSubject } from "../../../dist/harness/index.js";
import { repairScenarios } from "../../../dist/harness/scenarios/repair.js";
import { resetScenarios } from "../../../dist/harness/scenarios/reset.js";
import { testScenarios } from "../../support/scenarios.js";

testScenarios([...repairScenarios, ...resetScenarios], builtInSubject());
