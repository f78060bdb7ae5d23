// Runs a long operation with its progress and warnings on standard error, and lets Ctrl-C stop it.
import { TrackzeroError } from "../errors.js";
import type { Observer } from "../progress.js";
import { stepDisplay } from "./step-display.js";

/**
 * Runs `work` with progress and warnings on standard error. SIGINT and SIGTERM abort its signal;
 * a second one ends the process at once.
 */
export async function observed<T>(work: (observer: Required<Observer>) => Promise<T>): Promise<T> {
  const display = stepDisplay(process.stderr);
  const controller = new AbortController();
  const onWarning = (message: string): void => display.interject(`Warning: ${message}`);
  // The listener stays while the work winds down. Alone, execa's would end the process as soon as a tool is running.
  function stop(signal: NodeJS.Signals): void {
    if (!controller.signal.aborted) {
      controller.abort(new TrackzeroError("Interrupted."));
      return;
    }
    process.off("SIGINT", stop).off("SIGTERM", stop);
    process.kill(process.pid, signal);
  }
  process.on("SIGINT", stop).on("SIGTERM", stop);
  try {
    return await work({ onProgress: display.show, onWarning, signal: controller.signal });
  } finally {
    process.off("SIGINT", stop).off("SIGTERM", stop);
    display.end();
  }
}
