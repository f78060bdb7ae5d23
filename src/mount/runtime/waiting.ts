// Waiting with a time limit, for a condition or for a promise.
import { setTimeout as sleep } from "node:timers/promises";

/** Polls until `condition` holds, and says whether it did in time. */
export async function eventually(condition: () => boolean | Promise<boolean>, patienceMs: number): Promise<boolean> {
  const deadlineMs = performance.now() + patienceMs;
  for (let pauseMs = 2; !(await condition()); pauseMs = Math.min(2 * pauseMs, 100)) {
    if (performance.now() > deadlineMs) return false;
    await sleep(pauseMs);
  }
  return true;
}

/** The result of `work`, or undefined if it takes too long. It then goes on in the background. */
export async function within<T>(patienceMs: number, work: Promise<T>): Promise<T | undefined> {
  const done = new AbortController();
  const late = sleep(patienceMs, undefined, { signal: done.signal }).catch(() => undefined);
  return Promise.race([work, late]).finally(() => done.abort());
}
