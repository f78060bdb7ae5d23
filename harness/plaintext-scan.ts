// Looks for what ciphertext cannot hold. Each test would misfire on random data of the scanned size less than
// once in a thousand million scans.
import { isZeros } from "../src/convert/randomness.js";
import { type BlockDevice, SECTOR_BYTES } from "../src/disk/block-device.js";
import { MIB } from "../src/sizes.js";

const CHUNK_BYTES = 4 * MIB;
/** Chunks overlap by this much, so that a text across their border is seen. It bounds a marker's length. */
export const OVERLAP_BYTES: number = 4096;
const CERTAINTY_BITS = 30;
/** Pairs of equal bytes in a sector. Random ones have 511, give or take 23. */
const MOST_EQUAL_PAIRS = 1024;

/** The smaller the alphabet, the shorter the run that chance cannot explain. */
const ALPHABETS = [/[\t\n -~]/, /[\w -]/, /[A-Z\d_ -]/, /[a-z\d_ -]/].map((pattern) =>
  Uint8Array.from({ length: 256 }, (_, byte) => Number(pattern.test(String.fromCharCode(byte)))),
);

export interface Finding {
  readonly sector: number;
  /** What gave it away. Never the data itself, which may be somebody's secret. */
  readonly kind: "a marker" | "readable text" | "data that is not random";
}

export interface ScanRange {
  readonly startBytes: number;
  readonly sizeBytes: number;
  /** Space that the disk has gained starts here. It holds zeros until it is written. */
  readonly zerosFromBytes?: number | undefined;
}

/** The start of the first run of `length` members. A byte that is none rules out every run through it. */
function findRun(bytes: Uint8Array, members: Uint8Array, length: number): number {
  for (let start = 0; start + length <= bytes.length; ) {
    let at = start + length - 1;
    while (at >= start && members[bytes[at] as number]) at--;
    if (at < start) return start;
    start = at + 1;
  }
  return -1;
}

/** From `zerosFrom` on, a sector of zeros passes. */
function findRepetitiveSector(bytes: Buffer, zerosFrom: number): number {
  const counts = new Uint16Array(256);
  for (let start = 0; start < bytes.length; start += SECTOR_BYTES) {
    if (start >= zerosFrom && isZeros(bytes.subarray(start, start + SECTOR_BYTES))) continue;
    counts.fill(0);
    let pairs = 0;
    for (let at = start; at < start + SECTOR_BYTES; at++) pairs += (counts[bytes[at] as number] as number)++;
    if (pairs > MOST_EQUAL_PAIRS) return start;
  }
  return -1;
}

/** The first sign of plaintext in a range of whole sectors, if there is one. */
export async function findPlaintext(
  device: BlockDevice,
  range: ScanRange,
  markers: readonly string[] = [],
  signal?: AbortSignal,
): Promise<Finding | undefined> {
  const runLength = (members: Uint8Array): number =>
    Math.ceil((Math.log2(range.sizeBytes) + CERTAINTY_BITS) / Math.log2(256 / members.filter(Boolean).length));
  const endBytes = range.startBytes + range.sizeBytes;
  const buffer = Buffer.alloc(CHUNK_BYTES + OVERLAP_BYTES);
  for (let offset = range.startBytes; offset < endBytes; offset += CHUNK_BYTES) {
    signal?.throwIfAborted();
    const chunk = buffer.subarray(0, Math.min(buffer.length, endBytes - offset));
    await device.read(chunk, offset);
    const hits: [Finding["kind"], number][] = [
      ...markers.map((marker): [Finding["kind"], number] => ["a marker", chunk.indexOf(marker)]),
      ...ALPHABETS.map((set): [Finding["kind"], number] => ["readable text", findRun(chunk, set, runLength(set))]),
      ["data that is not random", findRepetitiveSector(chunk, (range.zerosFromBytes ?? Infinity) - offset)],
    ];
    const hit = hits.find(([, at]) => at >= 0);
    if (hit) return { kind: hit[0], sector: Math.floor((offset + hit[1]) / SECTOR_BYTES) };
  }
  return undefined;
}
