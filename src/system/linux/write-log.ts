// A layer over a device that holds writes in memory, and can replay them in order later.
import { type BlockDevice, checkRange, SECTOR_BYTES } from "../../disk/block-device.js";
import { TrackzeroError } from "../../errors.js";
import { MIB } from "../../sizes.js";

interface Write {
  readonly offsetBytes: number;
  readonly bytes: Buffer;
}

/** A device that keeps its writes in memory, until they are wanted or for good. */
export interface WriteLog extends BlockDevice {
  /** Makes the same writes and flushes on `target`, so that a power cut leaves it as one could have left the writer. */
  replay(target: BlockDevice): Promise<void>;
}

const BUCKET_BYTES = 128 * SECTOR_BYTES;

function bucketsOf(offsetBytes: number, lengthBytes: number): number[] {
  const first = Math.floor(offsetBytes / BUCKET_BYTES);
  return Array.from({ length: Math.ceil((offsetBytes + lengthBytes) / BUCKET_BYTES) - first }, (_, i) => first + i);
}

export function logWrites(device: BlockDevice, limitBytes: number = 2048 * MIB): WriteLog {
  const steps: (Write | "flush")[] = [];
  const buckets = new Map<number, Write[]>();
  let heldBytes = 0;

  return {
    sizeBytes: device.sizeBytes,
    async read(target, offsetBytes) {
      await device.read(target, offsetBytes);
      for (const bucket of bucketsOf(offsetBytes, target.length)) {
        for (const write of buckets.get(bucket) ?? []) {
          const start = Math.max(offsetBytes, write.offsetBytes, bucket * BUCKET_BYTES);
          const writeEnd = write.offsetBytes + write.bytes.length;
          const end = Math.min(offsetBytes + target.length, writeEnd, (bucket + 1) * BUCKET_BYTES);
          if (start >= end) continue;
          write.bytes.copy(target, start - offsetBytes, start - write.offsetBytes, end - write.offsetBytes);
        }
      }
    },
    async write(source, offsetBytes) {
      checkRange(device.sizeBytes, offsetBytes, source.length);
      heldBytes += source.length;
      if (heldBytes > limitBytes) throw new TrackzeroError(`More than ${limitBytes} bytes were written to be held.`);
      const write = { offsetBytes, bytes: Buffer.from(source) };
      steps.push(write);
      for (const bucket of bucketsOf(offsetBytes, source.length)) {
        if (!buckets.get(bucket)?.push(write)) buckets.set(bucket, [write]);
      }
    },
    async flush() {
      if (steps.at(-1) !== "flush") steps.push("flush");
    },
    async replay(target) {
      for (const step of steps) await (step === "flush" ? target.flush() : target.write(step.bytes, step.offsetBytes));
      await target.flush();
    },
    close: () => device.close(),
  };
}
