// The gaps among a folder's entries, sorted by size so that room for a name is found without a search.
import { ENTRY_BYTES } from "./geometry.js";

/** What the longest name takes. Larger gaps count as this size. */
const MAX_SLOTS = 21;

export class FreeSlots {
  readonly #endByStart = new Map<number, number>();
  readonly #startByEnd = new Map<number, number>();
  /** The starts of gaps, by their number of slots. A gap that has since changed is dropped when it comes up. */
  readonly #startsBySlots: number[][] = Array.from({ length: MAX_SLOTS + 1 }, () => []);

  #slotsAt(start: number): number {
    return Math.min(MAX_SLOTS, ((this.#endByStart.get(start) ?? start) - start) / ENTRY_BYTES);
  }

  /** Frees the bytes from `from` up to `to`, and joins them to the gaps on either side. */
  add(from: number, to: number): void {
    if (from === to) return;
    const [start, end] = [this.#startByEnd.get(from) ?? from, this.#endByStart.get(to) ?? to];
    const slotsBefore = this.#slotsAt(start);
    this.#startByEnd.delete(from);
    this.#endByStart.delete(to);
    this.#endByStart.set(start, end);
    this.#startByEnd.set(end, start);
    if (this.#slotsAt(start) !== slotsBefore) this.#startsBySlots[this.#slotsAt(start)]?.push(start);
  }

  /** The start of the smallest gap that holds `lengthBytes`. */
  find(lengthBytes: number): number | undefined {
    for (let slots = lengthBytes / ENTRY_BYTES; slots <= MAX_SLOTS; slots++) {
      const starts = this.#startsBySlots[slots] ?? [];
      while (starts.length > 0 && this.#slotsAt(starts.at(-1) ?? 0) !== slots) starts.pop();
      if (starts.length > 0) return starts.at(-1);
    }
    return undefined;
  }

  /** Takes room from the start of a gap, so that no end mark is left before it. */
  take(lengthBytes: number): number {
    const start = this.find(lengthBytes);
    if (start === undefined) throw new RangeError(`The folder has no gap of ${lengthBytes} bytes.`);
    const end = this.#endByStart.get(start) ?? start;
    this.#endByStart.delete(start);
    this.#startByEnd.delete(end);
    this.add(start + lengthBytes, end);
    return start;
  }
}
