// Runs the scenarios against a disk image or a built-in guest, and gathers their results into a report.
import { UsageError } from "../src/errors.js";
import { withScratchFolder } from "../src/host/folders.js";
import { packageVersion } from "../src/host/package.js";
import { requireTool } from "../src/host/tools.js";
import { chooseAccelerator, findAccelerator } from "../src/qemu/accelerator.js";
import { builtInSubject } from "./built-in-subject.js";
import { type ImageOptions, imageSubject } from "./image-subject.js";
import type { Status } from "./recorder.js";
import { runScenario, type ScenarioResult } from "./run-scenario.js";
import type { Scenario, Subject } from "./scenario.js";
import { SCENARIOS } from "./scenarios/index.js";

export const REPORT_VERSION: number = 1;

export interface VerifyOptions extends ImageOptions {
  /** An image or a block device. Without one, a built-in guest is verified. */
  readonly disk?: string;
  readonly guest?: "small" | "debian";
  /** The default is SCENARIOS. */
  readonly scenarios?: readonly Scenario[];
  readonly onResult?: (result: ScenarioResult) => void;
}

export interface Report {
  readonly version: number;
  readonly trackzero: string;
  readonly subject: string;
  readonly accelerator: "kvm" | "tcg";
  readonly startedAt: string;
  readonly seconds: number;
  /** True if no scenario failed and at least one passed. */
  readonly ok: boolean;
  readonly passed: number;
  readonly failed: number;
  readonly notChecked: number;
  readonly scenarios: readonly ScenarioResult[];
}

/** The rows of SCENARIOS with these names, in the table's order. */
export function scenariosNamed(names: readonly string[]): Scenario[] {
  const known = SCENARIOS.map((scenario) => scenario.name);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new UsageError(`There is no scenario "${unknown}". There are: ${known.join(", ")}.`);
  return SCENARIOS.filter((scenario) => names.includes(scenario.name));
}

function leftOut({ name, title }: Scenario, failed: Scenario): ScenarioResult {
  const message = `It builds on the scenario "${failed.name}", which failed.`;
  return { name, title, status: "not-checked", message, seconds: 0, steps: [], serialLog: "" };
}

async function runAll(subject: Subject, options: VerifyOptions): Promise<ScenarioResult[]> {
  const results: ScenarioResult[] = [];
  let failedEssential: Scenario | undefined;
  for (const scenario of options.scenarios ?? SCENARIOS) {
    if (!failedEssential) options.onProgress?.({ label: scenario.title });
    const result = failedEssential ? leftOut(scenario, failedEssential) : await runScenario(scenario, subject, options);
    if (scenario.essential && result.status === "failed") failedEssential = scenario;
    options.onResult?.(result);
    results.push(result);
  }
  return results;
}

/** Runs scenarios against an image, which is only read, or against a built-in guest. */
export function verify(options: VerifyOptions = {}): Promise<Report> {
  return withScratchFolder(async (folder) => {
    requireTool("qemu-system-x86_64");
    await chooseAccelerator(options);
    const started = new Date();
    const { disk, bus, memoryMib, timeoutMs } = options;
    const subject =
      disk === undefined
        ? builtInSubject({ ...options, machine: { disk: { bus }, memoryMib, timeoutMs } })
        : await imageSubject(disk, folder, options);
    const scenarios = await runAll(subject, options);
    const count = (status: Status): number => scenarios.filter((result) => result.status === status).length;
    const [passed, failed, notChecked] = [count("passed"), count("failed"), count("not-checked")];
    return {
      version: REPORT_VERSION,
      trackzero: packageVersion(),
      subject: subject.name,
      accelerator: (await findAccelerator()).name,
      startedAt: started.toISOString(),
      seconds: (Date.now() - started.getTime()) / 1000,
      ...{ ok: failed === 0 && passed > 0, passed, failed, notChecked },
      scenarios,
    };
  });
}
