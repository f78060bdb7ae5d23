import type { Scenario } from "../scenario.js";
import { bootScenarios } from "./boot.js";

/** What `trackzero verify` runs, in its order. */
export const SCENARIOS: readonly Scenario[] = [...bootScenarios];
