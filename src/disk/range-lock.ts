// Shared and exclusive locks on byte ranges within this process, granted in order of arrival.

export interface RangeLock {
  /** Waits for earlier holders of any part of [start, end), and returns the function that lets go. */
  acquire(start: number, end: number, mode: "shared" | "exclusive"): Promise<() => void>;
}

interface Holder {
  readonly start: number;
  readonly end: number;
  readonly exclusive: boolean;
  readonly released: Promise<void>;
}

/** A lock on ranges that serves in order of arrival, so that a stream of shared holders starves nobody. */
export function rangeLock(): RangeLock {
  const holders = new Set<Holder>();
  return {
    async acquire(start, end, mode) {
      const exclusive = mode === "exclusive";
      const earlier: Promise<void>[] = [];
      for (const other of holders) {
        if ((exclusive || other.exclusive) && other.start < end && start < other.end) earlier.push(other.released);
      }
      let wake = (): void => {};
      const released = new Promise<void>((resolve) => {
        wake = resolve;
      });
      const holder = { start, end, exclusive, released };
      holders.add(holder);
      if (earlier.length > 0) await Promise.all(earlier);
      return () => {
        holders.delete(holder);
        wake();
      };
    },
  };
}
