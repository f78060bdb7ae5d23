// The clusters of one file or folder, indexed so that any offset is found by bisection.
import type { BlockDevice } from "../../disk/block-device.js";
import type { ByteRange } from "../header/layout.js";
import { clusterOffset, type FatGeometry } from "./geometry.js";
import type { Run } from "./table.js";

interface Extent extends Run {
  /** Where it starts in the file. */
  readonly offsetBytes: number;
}

export class Chain {
  readonly #geometry: FatGeometry;
  readonly #extents: Extent[] = [];

  constructor(geometry: FatGeometry, runs: readonly Run[] = []) {
    this.#geometry = geometry;
    this.append(runs);
  }

  get sizeBytes(): number {
    const last = this.#extents.at(-1);
    return last ? last.offsetBytes + last.count * this.#geometry.clusterBytes : 0;
  }

  get runs(): readonly Run[] {
    return this.#extents;
  }

  /** 0 if it is empty. */
  get firstCluster(): number {
    return this.#extents[0]?.cluster ?? 0;
  }

  get lastCluster(): number | undefined {
    const last = this.#extents.at(-1);
    return last && last.cluster + last.count - 1;
  }

  append(runs: readonly Run[]): void {
    for (const { cluster, count } of runs) {
      const last = this.#extents.at(-1);
      if (last && last.cluster + last.count === cluster) last.count += count;
      else this.#extents.push({ cluster, count, offsetBytes: this.sizeBytes });
    }
  }

  /** Keeps the clusters that `sizeBytes` need, and returns the others. */
  cut(sizeBytes: number): Run[] {
    const dropped: Run[] = [];
    for (let last = this.#extents.at(-1); last; last = this.#extents.at(-1)) {
      const kept = Math.max(0, Math.ceil((sizeBytes - last.offsetBytes) / this.#geometry.clusterBytes));
      if (kept >= last.count) break;
      dropped.push({ cluster: last.cluster + kept, count: last.count - kept });
      last.count = kept;
      if (kept === 0) this.#extents.pop();
    }
    return dropped.reverse();
  }

  /** Where a part of the file lies on the device. */
  ranges(offsetBytes: number, lengthBytes: number): ByteRange[] {
    const ranges: ByteRange[] = [];
    const endBytes = offsetBytes + lengthBytes;
    for (let index = this.#indexAt(offsetBytes), at = offsetBytes; at < endBytes; index++) {
      const extent = this.#extents[index];
      if (!extent) throw new RangeError(`Offset ${at} lies outside a chain of ${this.sizeBytes} bytes.`);
      const stop = Math.min(endBytes, extent.offsetBytes + extent.count * this.#geometry.clusterBytes);
      const startBytes = clusterOffset(this.#geometry, extent.cluster) + at - extent.offsetBytes;
      ranges.push({ startBytes, sizeBytes: stop - at });
      at = stop;
    }
    return ranges;
  }

  #indexAt(offsetBytes: number): number {
    let [low, high] = [0, this.#extents.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if ((this.#extents[middle]?.offsetBytes ?? 0) <= offsetBytes) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}

/** Reads `bytes` from the ranges, or writes it to them. */
export async function transfer(
  device: BlockDevice,
  verb: "read" | "write",
  ranges: readonly ByteRange[],
  bytes: Uint8Array,
): Promise<void> {
  let done = 0;
  for (const { startBytes, sizeBytes } of ranges) {
    await device[verb](bytes.subarray(done, done + sizeBytes), startBytes);
    done += sizeBytes;
  }
}
