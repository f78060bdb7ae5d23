// Divides the sectors that one run of the engine converts into zones.

import { SECTOR_BYTES } from "../disk/block-device.js";
import { roundDown } from "../sizes.js";
import type { JournalRecord } from "./journal.js";
import type { Zone } from "./zone.js";

interface PlanOptions {
  readonly direction: "encrypt" | "decrypt";
  readonly zoneSectors?: number | undefined;
  readonly bytesPerSecond?: number | undefined;
  readonly stopAtPercent?: number | undefined;
}

/** Zones begin and end on 4 KiB blocks where they can, so that a drive need not rewrite a neighbouring sector. */
const ALIGNMENT_SECTORS = 8;
/** Under a rate limit the zones shrink, so that the drive sees a steady load instead of rare bursts. */
const ZONES_PER_SECOND_WHEN_LIMITED = 4;

const roundUp = (sectors: number, multiple: number): number => roundDown(sectors + multiple - 1, multiple);

/** The largest size that the journal, the caller and the rate limit all allow. */
function fullZoneSectors(maxZoneSectors: number, { zoneSectors, bytesPerSecond }: PlanOptions): number {
  const rateLimitSectors = (bytesPerSecond ?? Infinity) / SECTOR_BYTES / ZONES_PER_SECOND_WHEN_LIMITED;
  const allowedSectors = Math.min(maxZoneSectors, zoneSectors ?? Infinity, rateLimitSectors);
  return Math.max(ALIGNMENT_SECTORS, roundDown(allowedSectors, ALIGNMENT_SECTORS));
}

/** Where the boundary is when the wanted share of the scope is done. */
function stopSectorOf({ scopeStart, scopeEnd }: JournalRecord, { direction, stopAtPercent }: PlanOptions): number {
  const wantedSectors = Math.ceil(((scopeEnd - scopeStart) * (stopAtPercent ?? 100)) / 100);
  if (wantedSectors === 0) return direction === "encrypt" ? scopeStart : scopeEnd;
  if (direction === "encrypt") return Math.min(scopeEnd, roundUp(scopeStart + wantedSectors, ALIGNMENT_SECTORS));
  return Math.max(scopeStart, roundDown(scopeEnd - wantedSectors, ALIGNMENT_SECTORS));
}

function* zonesUpwards(boundary: number, stopSector: number, zoneSectors: number): Generator<Zone, void> {
  let startSector = boundary;
  while (startSector < stopSector) {
    const endSector = Math.min(stopSector, roundUp(startSector + 1, zoneSectors));
    yield { startSector, sectorCount: endSector - startSector };
    startSector = endSector;
  }
}

function* zonesDownwards(boundary: number, stopSector: number, zoneSectors: number): Generator<Zone, void> {
  let endSector = boundary;
  while (endSector > stopSector) {
    const startSector = Math.max(stopSector, roundDown(endSector - 1, zoneSectors));
    yield { startSector, sectorCount: endSector - startSector };
    endSector = startSector;
  }
}

/**
 * The zones from a clean record's boundary to where this run stops: upwards to encrypt, downwards to decrypt.
 * Zones meet at multiples of their full size, so only the first and the last can be shorter.
 */
export function planZones(record: JournalRecord, maxZoneSectors: number, options: PlanOptions): Generator<Zone, void> {
  const zonesBetween = options.direction === "encrypt" ? zonesUpwards : zonesDownwards;
  return zonesBetween(record.zoneStart, stopSectorOf(record, options), fullZoneSectors(maxZoneSectors, options));
}
