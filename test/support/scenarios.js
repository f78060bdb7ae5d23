import test from "ava";
import { runScenario } from "../../dist/harness/index.js";

/** Runs a scenario inside a test. On a guest of our own, "not checked" is a failure too. */
export async function expectScenario(t, scenario, subject) {
  const result = await runScenario(scenario, subject);
  const steps = result.steps.map((step) => `${step.status} ${step.seconds} s: ${step.title}`).join("\n");
  t.is(result.status, "passed", `${steps}\n${result.message}`);
}

/** One serial test for each scenario. */
export function testScenarios(scenarios, subject) {
  for (const scenario of scenarios) {
    test.serial(`${scenario.title} (${subject.name})`, (t) => expectScenario(t, scenario, subject));
  }
}
