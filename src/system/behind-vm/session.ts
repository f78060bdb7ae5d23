// One life of a guest, from power on to power off, and the conversion behind it.
import { join } from "node:path";
import type { ConversionOutcome } from "../../convert/engine.js";
import type { BlockDevice } from "../../disk/block-device.js";
import { serveNbd } from "../../disk/nbd/server.js";
import { errorMessage } from "../../errors.js";
import { withScratchFolder } from "../../host/folders.js";
import type { Observer } from "../../progress.js";
import { type Machine, type MachineOptions, startMachine } from "./machine.js";

export interface SessionOptions extends MachineOptions, Observer {
  /** How long a guest has to shut down once the signal is aborted, before its power is cut. The default is 60. */
  readonly shutdownSeconds?: number | undefined;
  /** Aborting it ends that wait. */
  readonly powerCutSignal?: AbortSignal | undefined;
}

/** Work that goes on behind a guest. */
export interface Background {
  run(signal: AbortSignal): Promise<ConversionOutcome>;
  /** After `run` has failed: whether some of the guest's I/O would now wait for ever. */
  blocksGuest(): boolean;
}

const DEFAULT_SHUTDOWN_SECONDS = 60;

/** A guest that has written nothing, such as one at the prompt, has nothing to lose. */
async function shutDown(machine: Machine, hasWritten: boolean, options: SessionOptions): Promise<void> {
  if (!hasWritten) return machine.cutPower();
  const { shutdownSeconds = DEFAULT_SHUTDOWN_SECONDS } = options;
  options.onProgress?.({
    label: `Asking the guest to shut down; its power is cut in ${shutdownSeconds} s`,
    isNotice: true,
  });
  function cutPower(): void {
    options.onWarning?.("The guest did not shut down, so its power was cut.");
    void machine.cutPower();
  }
  const timer = setTimeout(cutPower, 1000 * shutdownSeconds);
  options.powerCutSignal?.addEventListener("abort", cutPower);
  await machine.pressPowerButton();
  await machine.ended;
  clearTimeout(timer);
  options.powerCutSignal?.removeEventListener("abort", cutPower);
}

/** A guest retries a failed request, and one warning says it all. */
function onceEach(onWarning: Observer["onWarning"]): (error: unknown) => void {
  const seen = new Set<string>();
  return (error) => {
    const kind = errorMessage(error).replace(/\d+/g, "");
    if (!seen.has(kind)) onWarning?.(errorMessage(error));
    seen.add(kind);
  };
}

/** Runs a guest on `device` until it is off, which pauses the background work. Returns how that ended. */
export function runSession(
  device: BlockDevice,
  options: SessionOptions,
  background?: Background,
): Promise<ConversionOutcome | undefined> {
  let hasWritten = false;
  function write(source: Uint8Array, offsetBytes: number): Promise<void> {
    hasWritten = true;
    return device.write(source, offsetBytes);
  }

  async function supervise(machine: Machine): Promise<ConversionOutcome | undefined> {
    const pause = new AbortController();
    function stop(): void {
      pause.abort();
      void shutDown(machine, hasWritten, options);
    }
    if (options.signal?.aborted) stop();
    options.signal?.addEventListener("abort", stop);
    options.onProgress?.({ label: "The guest is running", isNotice: true });
    const work = background?.run(pause.signal);
    work?.catch((error: unknown) => {
      if (background?.blocksGuest()) void machine.cutPower();
      else options.onWarning?.(`The conversion has stopped, and the guest goes on: ${errorMessage(error)}`);
    });
    const failure = await machine.ended;
    options.signal?.removeEventListener("abort", stop);
    pause.abort();
    const outcome = await work;
    if (failure) throw failure;
    return outcome;
  }

  return withScratchFolder(async (folder) => {
    const socketPath = join(folder, "nbd");
    const server = await serveNbd({ ...device, write }, { socketPath, onError: onceEach(options.onWarning) });
    try {
      return await supervise(await startMachine(socketPath, options));
    } finally {
      const closing = server.close();
      // Requests behind a fence that stays held never end.
      if (background?.blocksGuest()) closing.catch(() => {});
      else await closing;
    }
  });
}
