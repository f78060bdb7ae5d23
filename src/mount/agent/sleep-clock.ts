// Noticing afterwards that the machine has slept: its uptime counts that time, and the monotonic clock does not.
import { uptime } from "node:os";

/** Some kernels and containers give the uptime in whole seconds. */
const TOLERANCE_MS = 1100;

/** The least and the most that the uptime can be ahead. This process may be kept waiting between two readings. */
function uptimeLead(): { readonly leastMs: number; readonly mostMs: number } {
  const [beforeMs, uptimeMs, afterMs] = [performance.now(), uptime() * 1000, performance.now()];
  return { leastMs: uptimeMs - afterMs, mostMs: uptimeMs - beforeMs };
}

/** Returns a function that says whether the machine has slept or hibernated since it was last asked. */
export function sleepClock(): () => boolean {
  let last = uptimeLead();
  return () => {
    const before = last;
    last = uptimeLead();
    return last.leastMs - before.mostMs > TOLERANCE_MS;
  };
}
