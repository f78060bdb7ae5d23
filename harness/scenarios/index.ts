// The list of all scenarios, in the order in which `trackzero verify` runs them.
import type { Scenario } from "../scenario.js";
import { bootScenarios } from "./boot.js";
import { powerScenarios } from "./power.js";
import { repairScenarios } from "./repair.js";
import { resetScenarios } from "./reset.js";
import { updateScenarios } from "./updates.js";

/** What `trackzero verify` runs, in its order. */
export const SCENARIOS: readonly Scenario[] = [
  ...bootScenarios,
  ...powerScenarios,
  ...repairScenarios,
  ...resetScenarios,
  ...updateScenarios,
];
