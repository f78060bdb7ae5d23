// Finds where a drive's ciphertext ends, from its sectors alone.
import { isInRanges } from "../../convert/sectors-to-keep.js";
import { SECTOR_BYTES } from "../../disk/block-device.js";
import { MIB } from "../../sizes.js";
import { type Scene, systemPartitions } from "./disk-facts.js";
import { PROBE_SECTORS, type Sample, sampleAround, sampleRun, spread } from "./samples.js";

/** The boundary is one of the sectors from `lowest` to `highest`. Those between hold random data. */
export interface BoundaryRange {
  readonly lowest: number;
  readonly highest: number;
  /** Like `highest`, but zeros outside the partitions do not count: a copy of the disk may have left them out. */
  readonly highestPossible: number;
  /** A plaintext sector of a partition below `lowest`, which no boundary explains. */
  readonly contradiction: number | undefined;
}

const PROBES_PER_ROUND = 256;
const RUN_SECTORS = MIB / SECTOR_BYTES;
/** As much as a zone that a power cut has left partly written, in any order. */
const TORN_SECTORS = (8 * MIB) / SECTOR_BYTES;
/** Random data is searched sector by sector up to this length. */
const MAX_SCAN_SECTORS = (64 * MIB) / SECTOR_BYTES;

/**
 * Space that the disk has gained holds zeros between its ciphertext, some of which may be of random data. So zeros do
 * not show where that ends if there are some below `lowest` too, random data follows them, and no plaintext does.
 */
function endOfGainedSpace(samples: readonly Sample[], lowest: number): number {
  const above = samples.filter(({ sector }) => sector >= lowest);
  const isSparse = samples.some(({ kind, sector }) => kind === "blank" && sector < lowest);
  if (!isSparse || above.some(({ kind }) => kind === "plaintext")) return lowest;
  return above.reduce((end, { kind, sector }) => (kind === "noise" ? Math.max(end, sector + 1) : end), lowest);
}

function rangeFrom(scene: Scene, samples: readonly Sample[]): BoundaryRange {
  const { scopeStart } = scene.record;
  const partitions = systemPartitions(scene);
  const isInPartition = ({ sector }: Sample): boolean => partitions.some((one) => isInRanges(sector, one));
  const lowest = samples.reduce(
    (end, { kind, sector }) => (kind === "ciphertext" ? Math.max(end, sector + 1) : end),
    scopeStart,
  );
  const unencrypted = samples.filter(
    ({ kind, sector }) => kind !== "noise" && kind !== "ciphertext" && sector >= scopeStart,
  );
  const zerosTellFrom = endOfGainedSpace(samples.filter(isInPartition), lowest);
  const plain = unencrypted.filter(({ kind, sector }) => kind !== "blank" || sector >= zerosTellFrom);
  const firstAbove = (candidates: readonly Sample[]): number =>
    candidates.reduce((first, { sector }) => (sector >= lowest ? Math.min(first, sector) : first), scene.limitSector);
  return {
    lowest,
    highest: firstAbove(plain),
    highestPossible: firstAbove(plain.filter((sample) => sample.kind !== "blank" || isInPartition(sample))),
    // Zeros among the ciphertext may be bad sectors in a copy.
    contradiction: plain.find((sample) => sample.sector < lowest && sample.kind !== "blank" && isInPartition(sample))
      ?.sector,
  };
}

async function scan(scene: Scene, startSector: number, endSector: number): Promise<Sample[]> {
  const end = Math.min(endSector, scene.limitSector);
  const runs: Sample[][] = [];
  for (let at = Math.max(startSector, scene.record.scopeStart); at < end; at += RUN_SECTORS) {
    runs.push(await sampleRun(scene, { startSector: at, sectorCount: Math.min(RUN_SECTORS, end - at) }));
  }
  return runs.flat();
}

/** The scene must have the key. */
export async function findBoundary(scene: Scene): Promise<BoundaryRange> {
  let samples = scene.samples;
  let range = rangeFrom(scene, samples);
  const widthOf = ({ lowest, highest }: BoundaryRange): number => highest - lowest;
  for (let lastWidth = Infinity; widthOf(range) > PROBE_SECTORS && widthOf(range) < lastWidth / 2; ) {
    lastWidth = widthOf(range);
    const sectors = spread(range.lowest, range.highest, PROBES_PER_ROUND);
    samples = samples.concat(await sampleAround(scene, sectors, range.lowest, range.highest));
    range = rangeFrom(scene, samples);
  }
  const { lowest, highest } = range;
  const stretches: (readonly [number, number])[] =
    widthOf(range) <= MAX_SCAN_SECTORS
      ? [[lowest, highest]]
      : [
          [lowest, lowest],
          [highest, highest],
        ];
  for (const [from, to] of stretches)
    samples = samples.concat(await scan(scene, from - TORN_SECTORS, to + TORN_SECTORS));
  return rangeFrom(
    scene,
    samples.filter(({ sector }) => !scene.touchedEbrs.some((ebr) => ebr.sector === sector)),
  );
}
