// Holds a conversion to its rate limit, by waiting after each zone.
import { setTimeout as sleep } from "node:timers/promises";
import { SECTOR_BYTES } from "../disk/block-device.js";

/**
 * Returns the function to call after each zone. It waits until the zone has taken as long as the rate demands, or
 * until the signal aborts. A slow zone earns no credit, so no burst follows it.
 */
export function pacer(
  bytesPerSecond: number | undefined,
  signal: AbortSignal | undefined,
): (sectorCount: number) => Promise<void> {
  let zoneBeganMs = performance.now();
  return async (sectorCount) => {
    if (bytesPerSecond === undefined) return;
    const waitMs = zoneBeganMs + (1000 * sectorCount * SECTOR_BYTES) / bytesPerSecond - performance.now();
    // The only rejection is the signal's, which the caller looks at next.
    if (waitMs > 0) await sleep(waitMs, undefined, { signal }).catch(() => {});
    zoneBeganMs = performance.now();
  };
}
