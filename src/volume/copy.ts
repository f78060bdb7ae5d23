// Copies ranges of bytes in chunks, or fills them with zeros or random data, and reports the progress.
import { randomFill } from "node:crypto";
import { promisify } from "node:util";
import type { BlockDevice } from "../disk/block-device.js";
import type { Observer } from "../progress.js";
import { KIB, MIB } from "../sizes.js";
import type { ByteRange } from "./header/layout.js";

/** Fills or takes one chunk. Chunks come in order, and the buffer is used again once the promise settles. */
export type ChunkHandler = (chunk: Buffer, offsetBytes: number) => Promise<unknown>;

/** Told of each chunk that is done. It throws to stop the copy. */
export type Meter = (chunkBytes: number) => void;

/** Larger writes leave larger page-cache folios, which make later small writes into them several times slower. */
const CHUNK_BYTES = 256 * KIB;
/** A copy this small shows no progress. */
const QUIET_BYTES = 4 * MIB;

export function totalBytes(ranges: readonly { readonly sizeBytes: number }[]): number {
  return ranges.reduce((sum, range) => sum + range.sizeBytes, 0);
}

/** Reports progress toward `total` bytes, and throws once the observer's signal aborts. */
export function meterFor(label: string, total: number, { onProgress, signal }: Observer): Meter {
  let done = 0;
  return (chunkBytes) => {
    done += chunkBytes;
    if (total > QUIET_BYTES) onProgress?.({ label, done, total, unit: "bytes" });
    signal?.throwIfAborted();
  };
}

/** Moves the ranges from `source` to `sink` in chunks, filling one while the one before it drains. */
export async function pump(
  ranges: readonly ByteRange[],
  source: ChunkHandler,
  sink: ChunkHandler,
  meter: Meter,
): Promise<void> {
  const bufferBytes = Math.min(CHUNK_BYTES, totalBytes(ranges));
  let [filling, draining] = [Buffer.alloc(bufferBytes), Buffer.alloc(bufferBytes)];
  let drained: Promise<unknown> = Promise.resolve();
  try {
    for (const { startBytes, sizeBytes } of ranges) {
      for (let done = 0; done < sizeBytes; done += CHUNK_BYTES) {
        const chunk = filling.subarray(0, Math.min(CHUNK_BYTES, sizeBytes - done));
        // Both must have ended before either's failure lets the caller close anything.
        const outcomes = await Promise.allSettled([drained, source(chunk, startBytes + done)]);
        for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
        drained = sink(chunk, startBytes + done).then(() => meter(chunk.length));
        [filling, draining] = [draining, filling];
      }
    }
    await drained;
  } finally {
    filling.fill(0);
    draining.fill(0);
  }
}

export function readerOf(device: BlockDevice): ChunkHandler {
  return (chunk, offsetBytes) => device.read(chunk, offsetBytes);
}

export function writerOf(device: BlockDevice): ChunkHandler {
  return (chunk, offsetBytes) => device.write(chunk, offsetBytes);
}

export function writeZeros(device: BlockDevice, range: ByteRange, observer: Observer): Promise<void> {
  const meter = meterFor("Writing the file system", range.sizeBytes, observer);
  return pump([range], async (chunk) => chunk.fill(0), writerOf(device), meter);
}

/** Noise cannot be told from ciphertext, and decrypts to noise under any key. */
export function writeNoise(device: BlockDevice, ranges: readonly ByteRange[], observer: Observer): Promise<void> {
  const meter = meterFor("Filling with random data", totalBytes(ranges), observer);
  return pump(ranges, (chunk) => promisify(randomFill)(chunk), writerOf(device), meter);
}
