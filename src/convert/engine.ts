// The one in-place engine. Offline, under a VM and inside a running system, only the fence differs.
import { setTimeout as sleep } from "node:timers/promises";
import { alignedBuffer } from "../disk/aligned-memory.js";
import { type BlockDevice, SECTOR_BYTES } from "../disk/block-device.js";
import { UsageError } from "../errors.js";
import type { Observer } from "../progress.js";
import { isOutOfSpace, listSectors } from "./bad-sectors.js";
import { cleanAt, type JournalRecord } from "./journal.js";
import type { Keep } from "./keep.js";
import { type Convertible, recover } from "./recover.js";
import { type PreparedZone, prepareZone, restoreZone, writeZone, type Zone } from "./zone.js";

/** Keeps other users of a drive out of the zone that is being converted. */
export interface Fence {
  /** Resolves when earlier I/O to the zone has ended and later I/O waits. */
  hold(zone: Zone): Promise<void>;
  /** Lets I/O go on, with ciphertext below `boundary`. Never called while the zone's contents are in doubt. */
  release(boundary: number): Promise<void>;
}

export interface ConversionLimits {
  readonly bytesPerSecond?: number | undefined;
  /** Pause when this much of the way, 0 to 100, is done. */
  readonly stopAtPercent?: number | undefined;
  readonly skipBadSectors?: boolean | undefined;
}

export interface ConversionOptions extends ConversionLimits, Observer {
  readonly direction: "encrypt" | "decrypt";
  /** Without one, nothing else may use the device. */
  readonly fence?: Fence | undefined;
  /** At most the journal's limit, which is the default. Under a fence, it decides how long other I/O can stall. */
  readonly zoneSectors?: number | undefined;
  /** For a decryption. By default, plaintext among the ciphertext stops it. */
  readonly keep?: Keep | undefined;
}

export type PauseCause = "asked" | "stop-at" | "no-space";

export interface ConversionOutcome {
  /** Absent when the conversion reached its end. */
  readonly pausedBy?: PauseCause;
  readonly skippedSectors: readonly number[];
}

/** Zones begin and end on 4 KiB blocks where they can, so that a drive need not rewrite a neighbouring sector. */
const ALIGNMENT_SECTORS = 8;
const ZONES_PER_SECOND_WHEN_LIMITED = 4;
const HEAD_START_MS = 4;

const alignDown = (sectors: number, to = ALIGNMENT_SECTORS): number => sectors - (sectors % to);

export function checkLimits({ bytesPerSecond, stopAtPercent }: ConversionLimits): void {
  if (bytesPerSecond !== undefined && !(bytesPerSecond >= 1)) throw new UsageError("The rate must be more than zero.");
  if (stopAtPercent !== undefined && !(stopAtPercent >= 0 && stopAtPercent <= 100)) {
    throw new UsageError(`The percentage to stop at is from 0 to 100, not ${stopAtPercent}.`);
  }
}

/** The zones from the boundary to where this run stops. */
function* planZones(record: JournalRecord, maxZoneSectors: number, options: ConversionOptions): Generator<Zone, void> {
  const { scopeStart, scopeEnd } = record;
  const paced = (options.bytesPerSecond ?? Infinity) / SECTOR_BYTES / ZONES_PER_SECOND_WHEN_LIMITED;
  const size = Math.max(ALIGNMENT_SECTORS, alignDown(Math.min(maxZoneSectors, options.zoneSectors ?? Infinity, paced)));
  const share = Math.ceil(((scopeEnd - scopeStart) * (options.stopAtPercent ?? 100)) / 100);
  if (options.direction === "encrypt") {
    const stop = share === 0 ? scopeStart : Math.min(scopeEnd, alignDown(scopeStart + share + ALIGNMENT_SECTORS - 1));
    for (let at = record.zoneStart; at < stop; at = alignDown(at, size) + size) {
      yield { startSector: at, sectorCount: Math.min(stop, alignDown(at, size) + size) - at };
    }
  } else {
    const stop = share === 0 ? scopeEnd : Math.max(scopeStart, alignDown(scopeEnd - share));
    for (let at = record.zoneStart; at > stop; at = alignDown(at - 1, size)) {
      const startSector = Math.max(stop, alignDown(at - 1, size));
      yield { startSector, sectorCount: at - startSector };
    }
  }
}

/** Returns the function to call after each zone. It waits as long as the rate demands, and saves up no credit. */
function pacer({ bytesPerSecond, signal }: ConversionOptions): (sectors: number) => Promise<void> {
  let lastMs = performance.now();
  return async (sectors) => {
    if (bytesPerSecond === undefined) return;
    const waitMs = lastMs + (1000 * sectors * SECTOR_BYTES) / bytesPerSecond - performance.now();
    // The only rejection is the signal's, which the caller looks at next.
    if (waitMs > 0) await sleep(waitMs, undefined, { signal }).catch(() => {});
    lastMs = performance.now();
  };
}

/**
 * `waiting` resolves when the returned device starts a flush, or after HEAD_START_MS. Until then the steps of a zone
 * are short, and each would queue behind the cipher wherever the kernel keeps our threads on one core.
 */
function watchForWait(device: BlockDevice): { readonly device: BlockDevice; readonly waiting: Promise<void> } {
  let onFlush = (): void => {};
  const waiting = new Promise<void>((resolve) => {
    onFlush = resolve;
    setTimeout(resolve, HEAD_START_MS);
  });
  function flush(): Promise<void> {
    onFlush();
    return device.flush();
  }
  return { device: { ...device, flush }, waiting };
}

/**
 * Recovers the drive, then moves the boundary until the end, a pause or an error. It leaves a clean record wherever
 * the device allows. If it cannot, it throws, the journal describes the zone in doubt, and the fence stays held.
 */
export async function convert(drive: Convertible, options: ConversionOptions): Promise<ConversionOutcome> {
  checkLimits(options);
  const { device, journal } = drive;
  const { direction, fence, signal, skipBadSectors = false } = options;
  const skippedSectors: number[] = [];
  function noteSkipped(sectors: readonly number[]): void {
    for (const sector of sectors) skippedSectors.push(sector);
    if (sectors.length > 0)
      options.onWarning?.(`Bad sectors were skipped, and are not converted: ${listSectors(sectors)}.`);
  }

  noteSkipped(await recover(drive, skipBadSectors, options.keep?.ranges));
  // What recovery has given up may be plaintext, and has been reported.
  const givenUp = skippedSectors.map((startSector) => ({ startSector, sectorCount: 1 }));
  const keep = { ranges: [...(options.keep?.ranges ?? []), ...givenUp], strays: options.keep?.strays === true };
  const base: JournalRecord = { ...journal.record, direction };
  const [origin, goal] = direction === "encrypt" ? [base.scopeStart, base.scopeEnd] : [base.scopeEnd, base.scopeStart];
  let boundary = base.zoneStart;
  let held = false;
  /** The zone of which some sectors may have been written. */
  let inDoubt: PreparedZone | undefined;

  function report(): void {
    const [done, total] = [Math.abs(boundary - origin) * SECTOR_BYTES, Math.abs(goal - origin) * SECTOR_BYTES];
    options.onProgress?.({ label: direction === "encrypt" ? "Encrypting" : "Decrypting", done, total, unit: "bytes" });
  }

  async function settle(): Promise<void> {
    await journal.commit(cleanAt(base, boundary));
    if (held) await fence?.release(boundary);
    held = false;
  }

  const zones = planZones(base, journal.maxZoneSectors, options);
  const memories = (fence ? [0] : [0, 1]).map(() => alignedBuffer(journal.maxZoneSectors * SECTOR_BYTES));
  let usedBytes = 0;
  async function prepareNext(): Promise<PreparedZone | undefined> {
    const zone = zones.next().value;
    if (!zone || signal?.aborted) return undefined;
    if (fence) {
      await fence.hold(zone);
      held = true;
      // The record will describe what is read now, so others' writes to the zone must not be lost behind it.
      await device.flush();
    }
    usedBytes = Math.max(usedBytes, zone.sectorCount * SECTOR_BYTES);
    return prepareZone(drive, zone, direction, memories.reverse()[0] as Buffer, skipBadSectors, keep);
  }

  let readAhead: Promise<PreparedZone | undefined> | undefined;
  async function moveBoundary(): Promise<void> {
    const pace = pacer(options);
    for (let zone = await prepareNext(); zone && !signal?.aborted; zone = await (readAhead ?? prepareNext())) {
      // With the device to ourselves, the next zone is read and transformed while this one is written.
      const watched = fence || drive.pool ? undefined : watchForWait(device);
      if (!fence) readAhead = watched?.waiting.then(prepareNext) ?? prepareNext();
      readAhead?.catch(() => {});
      await journal.commit({ ...base, zoneStart: zone.startSector, zoneSectors: zone.sectorCount }, zone.fingerprints);
      inDoubt = zone;
      noteSkipped(await writeZone(watched?.device ?? device, zone, skipBadSectors));
      inDoubt = undefined;
      boundary = zone.startSector + (direction === "encrypt" ? zone.sectorCount : 0);
      if (fence) await settle();
      report();
      await pace(zone.sectorCount);
    }
  }

  async function stopCleanly(): Promise<void> {
    await settle();
    await journal.flush();
  }

  try {
    report();
    // This replaces any head that an earlier, torn commit left, which new fingerprints could otherwise complete.
    await settle();
    await moveBoundary();
    await stopCleanly();
  } catch (error) {
    const stopped = await (async (): Promise<boolean> => {
      if (inDoubt && !(await restoreZone(drive, inDoubt))) return false;
      await stopCleanly();
      return true;
    })().catch(() => false);
    // Offline, a record that is still in flight is a pause like any other: the next run recovers it.
    if (isOutOfSpace(error) && (stopped || !fence)) return { pausedBy: "no-space", skippedSectors };
    throw error;
  } finally {
    await readAhead?.catch(() => {});
    for (const memory of memories) memory.fill(0, 0, usedBytes);
  }
  return boundary === goal ? { skippedSectors } : { pausedBy: signal?.aborted ? "asked" : "stop-at", skippedSectors };
}
