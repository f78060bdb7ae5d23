// A refusal promises that nothing was written. This keeps the promise for operations of many steps.
import { stat } from "node:fs/promises";
import { RefusedError, TrackzeroError } from "../errors.js";
import type { BlockDevice } from "./block-device.js";

/** Each `name` is what a message calls the thing that is written. */
export interface WriteWatch {
  /** Runs a step that writes. It counts unless it ends in a refusal, which vouches for that step. */
  writing<T>(name: string, step: () => Promise<T>): Promise<T>;
  /** The same device, with each write counted. */
  device<Device extends BlockDevice>(name: string, device: Device): Device;
  /** From now on, counts any change to this file, its appearing included. */
  file(path: string | undefined): Promise<void>;
}

const PROMISE = " Nothing was written.";

async function versionOf(path: string): Promise<string> {
  const stats = await stat(path, { bigint: true }).catch(() => undefined);
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeNs}` : "absent";
}

/** Runs `work`. If it is refused after something has been written, it fails instead, and says what that was. */
export async function watchingWrites<T>(work: (watch: WriteWatch) => Promise<T>): Promise<T> {
  const written = new Set<string>();
  const versions = new Map<string, string>();

  async function writing<Result>(name: string, step: () => Promise<Result>): Promise<Result> {
    try {
      const result = await step();
      written.add(name);
      return result;
    } catch (error) {
      if (!(error instanceof RefusedError)) written.add(name);
      throw error;
    }
  }

  try {
    return await work({
      writing,
      device: (name, device) => ({
        ...device,
        write: (source: Uint8Array, offsetBytes: number) => writing(name, () => device.write(source, offsetBytes)),
      }),
      async file(path) {
        if (path) versions.set(path, await versionOf(path));
      },
    });
  } catch (error) {
    // An error that quotes a refusal makes the promise too.
    if (!(error instanceof TrackzeroError && error.message.includes(PROMISE))) throw error;
    for (const [path, version] of versions) if (version !== (await versionOf(path))) written.add(path);
    if (written.size === 0) throw error;
    const truth = ` This came to light after writing to ${[...written].join(" and ")}.`;
    throw new TrackzeroError(error.message.split(PROMISE).join(truth), { cause: error });
  }
}
