// Decides which sectors before a drive's first partition hold the boot loader, the journal and the spare copies.
import type { Geometry } from "./descriptor.js";
import { LOADER_SECTORS, NOTE_SECTOR, TRACK_SECTORS } from "./layout.js";

/** Where the two loader copies of the first track start. */
export const TRACK_LOADER_SECTORS: readonly [number, number] = [1, 1 + LOADER_SECTORS];

// The parts of a service area start on multiples of 8 sectors, so that no two share a 4 KiB physical block.
const AREA = { head0: 0, head1: 8, keyCopy: 16, noteCopy: 24, savedTrack: 32, fingerprints: 96 } as const;
const LOADER_SLOT_SECTORS = 32;
const FIXED_SECTORS = AREA.fingerprints + 3 * LOADER_SLOT_SECTORS;
const MIN_FINGERPRINT_SECTORS = 8;
const MAX_FINGERPRINT_SECTORS = 256;
/** What a small gap leaves at its start for the boot manager or the GPT. */
const LEFT_FREE_SECTORS = 256;

/** The first partition must start here or later for there to be a service area in front of it. */
export const MIN_GAP_END_SECTOR: number = LEFT_FREE_SECTORS + FIXED_SECTORS + 2 * MIN_FINGERPRINT_SECTORS;

/** With no gap, everything is in the first track, and fingerprints borrow the backup loader's sectors. */
const COMPACT: Geometry = {
  layout: "compact",
  loaderSectors: TRACK_LOADER_SECTORS,
  headSectors: [57, 58],
  fingerprintSectors: [TRACK_LOADER_SECTORS[1], TRACK_LOADER_SECTORS[1] + LOADER_SECTORS / 2],
  fingerprintAreaSectors: LOADER_SECTORS / 2,
  savedTrackSector: 59,
  savedTrackSectors: 1,
  keyCopySector: 60,
  noteCopySector: NOTE_SECTOR,
  serviceStartSector: 1,
  serviceSectors: TRACK_SECTORS - 1,
};

/** Where our structures go on a drive whose first partition starts at `gapEndSector`, if they fit at all. */
export function planGeometry(scheme: "mbr" | "gpt", gapEndSector: number): Geometry | undefined {
  if (gapEndSector >= 2 ** 32) return undefined;
  if (gapEndSector < MIN_GAP_END_SECTOR) return scheme === "mbr" && gapEndSector >= TRACK_SECTORS ? COMPACT : undefined;
  const spareSectors = gapEndSector - LEFT_FREE_SECTORS - FIXED_SECTORS;
  const fingerprintAreaSectors = Math.min(MAX_FINGERPRINT_SECTORS, 8 * Math.floor(spareSectors / 16));
  const serviceSectors = FIXED_SECTORS + 2 * fingerprintAreaSectors;
  const start = gapEndSector - serviceSectors;
  const slot = (fromEnd: number): number => gapEndSector - fromEnd * LOADER_SLOT_SECTORS;
  return {
    layout: scheme === "gpt" ? "gpt" : "gap",
    loaderSectors: [...(scheme === "gpt" ? [slot(3), slot(2)] : TRACK_LOADER_SECTORS), slot(1)],
    headSectors: [start + AREA.head0, start + AREA.head1],
    fingerprintSectors: [start + AREA.fingerprints, start + AREA.fingerprints + fingerprintAreaSectors],
    fingerprintAreaSectors,
    savedTrackSector: start + AREA.savedTrack,
    savedTrackSectors: scheme === "gpt" ? 1 : TRACK_SECTORS,
    keyCopySector: start + AREA.keyCopy,
    noteCopySector: start + AREA.noteCopy,
    serviceStartSector: start,
    serviceSectors,
  };
}
