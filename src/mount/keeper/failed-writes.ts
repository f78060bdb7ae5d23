// Layers over a volume's plaintext for the writes that fail underneath it.
import type { BlockDevice } from "../../disk/block-device.js";
import { errorMessage } from "../../errors.js";
import type { MountProblem } from "../mounted-volume.js";

export function failedWrite(error: unknown): MountProblem {
  return { code: "write-failed", message: `A write failed (${errorMessage(error).replace(/\.$/, "")}).` };
}

/** The same device, with each write or flush that fails reported before its caller hears of it. */
export function reportingFailedWrites(device: BlockDevice, onFailure: (error: unknown) => void): BlockDevice {
  function report(error: unknown): never {
    onFailure(error);
    throw error;
  }
  return {
    ...device,
    write: (source, offsetBytes) => device.write(source, offsetBytes).catch(report),
    flush: () => device.flush().catch(report),
  };
}

/**
 * Refuses every write once `obstacle` returns an error. A file system that went on after a lost write would record
 * data that was never stored, and could replace a good file with it. Stopped, it is left as after a power cut.
 */
export function stoppingWrites(device: BlockDevice, obstacle: () => unknown): BlockDevice {
  return {
    ...device,
    write(source, offsetBytes) {
      const error = obstacle();
      return error === undefined ? device.write(source, offsetBytes) : Promise.reject(error);
    },
  };
}
