// Writes the report of `trackzero verify` into a folder, as JUnit XML, JSON and HTML.
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Report } from "../verify.js";
import { htmlReport } from "./html.js";
import { junitReport } from "./junit.js";

export const REPORT_FILES = { junit: "junit.xml", json: "report.json", page: "report.html" } as const;

/** The report as JSON has it. The pictures are in the page alone. */
export function withoutScreenshots(report: Report): Report {
  const scenarios = report.scenarios.map(({ screenshot: _, steps, ...result }) => ({
    ...result,
    steps: steps.map(({ screenshot: _, ...step }) => step),
  }));
  return { ...report, scenarios };
}

/** Writes junit.xml, report.json and report.html into a folder. */
export async function writeReport(report: Report, folder: string): Promise<void> {
  await mkdir(folder, { recursive: true });
  await writeFile(join(folder, REPORT_FILES.junit), junitReport(report));
  await writeFile(join(folder, REPORT_FILES.json), `${JSON.stringify(withoutScreenshots(report), undefined, 2)}\n`);
  await writeFile(join(folder, REPORT_FILES.page), htmlReport(report));
}
