// The types through which a caller follows a long operation's progress, hears its warnings and stops it.

/** How far one step of a long operation has come. A step of unknown length has a label alone. */
export interface Progress {
  readonly label: string;
  readonly done?: number;
  readonly total?: number;
  readonly unit?: "bytes" | "steps";
  /** The label says how things stand from now on. Nobody waits for its end, so it is not timed. */
  readonly isNotice?: boolean;
}

/** How a caller watches and stops a long operation. The library never prints. */
export interface Observer {
  readonly onProgress?: (progress: Progress) => void;
  readonly onWarning?: (message: string) => void;
  readonly signal?: AbortSignal;
}

/** The same observer, which hears each warning only once. */
export function withoutRepeats(observer: Observer): Observer {
  const heard = new Set<string>();
  function onWarning(message: string): void {
    if (!heard.has(message)) observer.onWarning?.(message);
    heard.add(message);
  }
  return { ...observer, onWarning };
}
