// Runs one scenario in a scratch folder, and returns its outcome with the steps that it took.
import { withScratchFolder } from "../src/host/folders.js";
import type { Observer } from "../src/progress.js";
import { createRecorder, type Snapshot, type Status, type StepResult, statusAfter } from "./recorder.js";
import { NotChecked, type Scenario, type Subject } from "./scenario.js";
import { createStage } from "./scenario-actions.js";

export const NEEDS_PLAINTEXT: string =
  "This would write the image's plaintext to scratch files. Allow that with --allow-plaintext.";

export interface ScenarioResult extends Partial<Snapshot> {
  readonly name: string;
  readonly title: string;
  readonly status: Status;
  /** Why it failed or was not checked. A failure also has the display of that moment, or the last one before it. */
  readonly message?: string;
  readonly seconds: number;
  readonly steps: readonly StepResult[];
  readonly serialLog: string;
}

/** Runs one scenario. Its failure is a result; only an aborted signal throws. No machine stays on. */
export function runScenario(scenario: Scenario, subject: Subject, observer: Observer = {}): Promise<ScenarioResult> {
  return withScratchFolder(async (folder) => {
    const startMs = performance.now();
    const recorder = createRecorder(observer);
    let outcome: Pick<ScenarioResult, "status" | "message" | keyof Snapshot> = { status: "passed" };
    try {
      if (scenario.decrypts && !subject.mayDecrypt) throw new NotChecked(NEEDS_PLAINTEXT);
      await scenario.run(createStage(subject, folder, recorder, observer.signal));
    } catch (error) {
      observer.signal?.throwIfAborted();
      const status = statusAfter(error);
      const display = status === "failed" ? await recorder.lastSnapshot() : undefined;
      outcome = { status, message: recorder.describe(error), ...display };
    } finally {
      await recorder.switchOff();
    }
    const { name, title } = scenario;
    const seconds = Math.round(performance.now() - startMs) / 1000;
    return { name, title, ...outcome, seconds, steps: recorder.steps, serialLog: recorder.serialLog() };
  });
}
