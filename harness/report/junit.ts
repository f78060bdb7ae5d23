// The report of `trackzero verify` as JUnit XML.
import type { ScenarioResult } from "../run-scenario.js";
import type { Report } from "../verify.js";
import { escapeMarkup } from "./escape.js";

function attributes(values: Readonly<Record<string, string | number>>): string {
  return Object.entries(values)
    .map(([name, value]) => `${name}="${escapeMarkup(String(value))}"`)
    .join(" ");
}

function verdict({ status, message = "", screen }: ScenarioResult): string[] {
  if (status === "passed") return [];
  const summary = attributes({ message: message.split("\n")[0] ?? "" });
  if (status === "not-checked") return [`<skipped ${summary}/>`];
  return [`<failure ${summary}>${escapeMarkup(failureText(message, screen))}</failure>`];
}

/** A failure's message, with the screen unless the message shows one already. */
export function failureText(message: string, screen: string | undefined): string {
  return !screen || /^Screen:/m.test(message) ? message : `${message}\nScreen:\n${screen.replace(/^/gm, "  | ")}`;
}

function testCase(result: ScenarioResult): string[] {
  const steps = result.steps.map((step) => `${step.status}, ${step.seconds} s: ${step.title}\n`).join("");
  return [
    `<testcase ${attributes({ classname: `trackzero.${result.name}`, name: result.title, time: result.seconds })}>`,
    ...verdict(result),
    `<system-out>${escapeMarkup(`${steps}\n${result.serialLog}`)}</system-out>`,
    "</testcase>",
  ];
}

/** The report as JUnit XML, where a scenario that was not checked is a skipped test. */
export function junitReport(report: Report): string {
  const totals = { tests: report.scenarios.length, failures: report.failed, errors: 0, time: report.seconds };
  const suite = {
    name: report.subject,
    ...totals,
    skipped: report.notChecked,
    timestamp: report.startedAt.slice(0, 19),
  };
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${attributes({ name: "trackzero verify", ...totals })}>`,
    `<testsuite ${attributes(suite)}>`,
    ...report.scenarios.flatMap(testCase),
    "</testsuite>",
    "</testsuites>\n",
  ].join("\n");
}
