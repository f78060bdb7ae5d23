// Chooses the moment at which the next zone is prepared, so that the cipher works while the drive flushes.
import type { BlockDevice } from "../disk/block-device.js";
import type { Convertible } from "./recover.js";
import type { PreparedZone } from "./zone.js";

export interface ReadAhead {
  /** The drive's device. Write the current zone through it, so that the read-ahead sees when the flush begins. */
  readonly device: BlockDevice;
  /** Resolves to undefined if no zone follows. */
  readonly nextZone: Promise<PreparedZone | undefined>;
}

/** The longest that the next zone waits for the current zone's flush to begin. */
const HEAD_START_MS = 4;

/** `headStartOver` resolves when the returned device begins a flush, or after HEAD_START_MS. */
function watchForFlush(device: BlockDevice): { readonly device: BlockDevice; readonly headStartOver: Promise<void> } {
  let endHeadStart = (): void => {};
  const headStartOver = new Promise<void>((resolve) => {
    endHeadStart = resolve;
    setTimeout(resolve, HEAD_START_MS);
  });
  function flush(): Promise<void> {
    endHeadStart();
    return device.flush();
  }
  return { device: { ...device, flush }, headStartOver };
}

/**
 * Runs `prepareNext` in the background. If the cipher has a pool of threads, it starts at once.
 *
 * Otherwise the cipher runs on this thread, and the current zone gets a head start. That zone's steps before its
 * flush are short, and each would queue behind the cipher wherever the kernel keeps our threads on one core.
 */
export function startReadAhead(drive: Convertible, prepareNext: () => Promise<PreparedZone | undefined>): ReadAhead {
  const watched = drive.pool ? undefined : watchForFlush(drive.device);
  const nextZone = watched ? watched.headStartOver.then(prepareNext) : prepareNext();
  // The caller sees a failure when it awaits the zone. Until then, Node must not count it as unhandled.
  nextZone.catch(() => {});
  return { device: watched?.device ?? drive.device, nextZone };
}
