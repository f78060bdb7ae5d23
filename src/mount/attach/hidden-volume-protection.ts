// Protects a hidden volume: refuses the first write that would reach it, and every write after that.
import { type BlockDevice, checkRange } from "../../disk/block-device.js";
import { TrackzeroError } from "../../errors.js";

export interface ProtectedRange {
  readonly startBytes: number;
  readonly endBytes: number;
}

/** A write that hidden-volume protection turned away. */
export class ProtectionError extends TrackzeroError {
  override readonly name: string = "ProtectionError";
  readonly code: string = "EPERM";
}

export function damagePreventedMessage(path: string, stillOpen = true): string {
  const state = stillOpen ? "The volume is read-only until it is dismounted." : "So was every write after it.";
  return (
    `Damage prevented: a write to ${path} reached into its hidden volume, and was refused. ${state}\n` +
    "What was being written is incomplete: check the outer volume's file system before using it again."
  );
}

/**
 * Refuses the first write that touches `range`, all of it, and every write after it wherever it goes: the file system
 * above must not go on to record data that was never stored. Reads and flushes carry on.
 */
export function protectRange(device: BlockDevice, range: ProtectedRange, onFirstRefusal: () => void): BlockDevice {
  let tripped = false;
  return {
    ...device,
    async write(source, offsetBytes) {
      checkRange(device.sizeBytes, offsetBytes, source.length);
      const overlaps = Math.max(offsetBytes, range.startBytes) < Math.min(offsetBytes + source.length, range.endBytes);
      if (overlaps && !tripped) {
        tripped = true;
        onFirstRefusal();
      }
      if (tripped) throw new ProtectionError("The volume is read-only, to protect its hidden volume.");
      await device.write(source, offsetBytes);
    },
  };
}
