// A BlockDevice with a volatile write cache and a power switch.

export class PowerCut extends Error {}

/** A small seeded generator (mulberry32) of numbers in [0, 1). */
export function seededRandom(seed) {
  let state = seed >>> 0;
  return () => {
    state = (state + 0x6d2b79f5) >>> 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

/** For each way of failing: which 16-byte pieces of an unflushed write reach the medium. */
const SURVIVORS = {
  none: () => () => false,
  all: () => () => true,
  prefix: (random, pieces) => {
    const cut = Math.floor(random() * pieces);
    return (piece) => piece < cut;
  },
  suffix: (random, pieces) => {
    const cut = Math.floor(random() * pieces);
    return (piece) => piece >= cut;
  },
  sectors: (random, pieces) => {
    const kept = Array.from({ length: Math.ceil(pieces / 32) }, () => random() < 0.5);
    return (piece) => kept[piece >> 5];
  },
  pieces: (random) => () => random() < 0.5,
};

/** "mixed" picks one of the others for each write, and applies the writes in a random order. */
export const CUT_MODES = ["none", "all", "last-only", "all-but-first", "prefix", "pieces", "mixed"];

/**
 * A device over a copy of `initial`. The power fails at operation number `cutAt`, counting writes and flushes from 0:
 * that write is cached, that flush does nothing, and they and all later calls throw PowerCut.
 * `afterCut(mode, seed)` gives the bytes that the medium holds then. `skipFlush(n)` makes the n-th flush a lie.
 */
export function faultyDevice(initial, { cutAt = Infinity, skipFlush = () => false } = {}) {
  const durable = Buffer.from(initial);
  const visible = Buffer.from(initial);
  let cached = [];
  let flushes = 0;

  function check(offset, length) {
    if (device.wasCut) throw new PowerCut();
    if (offset < 0 || offset + length > visible.length) throw new RangeError(`${length} bytes at ${offset}`);
  }
  function count() {
    if (device.operations++ < cutAt) return;
    device.wasCut = true;
    throw new PowerCut();
  }

  const device = {
    sizeBytes: visible.length,
    operations: 0,
    wasCut: false,
    /** What reads see: everything written so far. */
    bytes: visible,
    async read(target, offset) {
      check(offset, target.length);
      visible.copy(target, 0, offset, offset + target.length);
    },
    async write(source, offset) {
      check(offset, source.length);
      visible.set(source, offset);
      cached.push({ offset, data: Buffer.from(source) });
      count();
    },
    async flush() {
      check(0, 0);
      count();
      if (skipFlush(flushes++)) return;
      for (const { offset, data } of cached) durable.set(data, offset);
      cached = [];
    },
    async close() {},
    afterCut(mode, seed = 1) {
      const random = seededRandom(seed);
      const medium = Buffer.from(durable);
      const order = cached.map((write, index) => ({ write, index, rank: mode === "mixed" ? random() : index }));
      for (const { write, index } of order.sort((a, b) => a.rank - b.rank)) {
        const ways = Object.keys(SURVIVORS);
        const way =
          {
            mixed: ways[Math.floor(random() * ways.length)],
            "last-only": index === cached.length - 1 ? "all" : "none",
            "all-but-first": index === 0 ? "none" : "all",
          }[mode] ?? mode;
        const pieces = Math.ceil(write.data.length / 16);
        const survives = SURVIVORS[way](random, pieces);
        if (way === "all") medium.set(write.data, write.offset);
        else if (way !== "none") {
          for (let piece = 0; piece < pieces; piece++) {
            if (survives(piece)) write.data.copy(medium, write.offset + piece * 16, piece * 16, piece * 16 + 16);
          }
        }
      }
      return medium;
    },
  };
  return device;
}

/**
 * Runs `work(device)` once for each of its writes and flushes, cutting the power there, and yields each medium
 * that can result: `{ bytes, label }`.
 */
export async function* everyPowerCut(initial, work, { modes = CUT_MODES, skipFlush } = {}) {
  for (let cutAt = 0; ; cutAt++) {
    const device = faultyDevice(initial, { cutAt, skipFlush });
    await work(device).catch((error) => {
      if (!device.wasCut) throw error;
    });
    for (const mode of modes) yield { bytes: device.afterCut(mode, cutAt), label: `cut ${cutAt}, ${mode}` };
    if (!device.wasCut) return;
  }
}
