// The loop that encrypts or decrypts a drive in place, in an order that survives a power cut at any moment.
//
// Sectors below the *boundary* are ciphertext, and the rest are plaintext. The loop moves the boundary by one *zone*,
// a run of sectors next to it, at a time. Each zone goes through three steps:
//
//   1. Prepare: read the zone, and encrypt or decrypt it in memory. The drive does not change.
//   2. Record: commit the zone's place to the journal, with a fingerprint of each sector's ciphertext.
//   3. Overwrite: write the zone and flush it. The boundary is now on the zone's other side.
//
// Step 3 begins only when step 2 is durable. So if the power fails in step 3, recover.ts can tell from the
// fingerprints which parts of the zone were written. A record that names no zone is *clean*, and needs no recovery.
import { type BlockDevice, SECTOR_BYTES } from "../disk/block-device.js";
import { UsageError } from "../errors.js";
import type { Observer } from "../progress.js";
import { isOutOfSpace, listSectors } from "./bad-sectors.js";
import { cleanAt, type JournalRecord } from "./journal.js";
import { pacer } from "./pacer.js";
import { type ReadAhead, startReadAhead } from "./read-ahead.js";
import { type Convertible, recover } from "./recover.js";
import type { Keep } from "./sectors-to-keep.js";
import { type PreparedZone, prepareZone, restoreZone, writeZone, type Zone } from "./zone.js";
import { type ZoneBuffer, zoneBuffer } from "./zone-buffer.js";
import { planZones } from "./zone-plan.js";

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

/** One call of `convert`: what it was given, and how far it has come. */
interface Run {
  readonly drive: Convertible;
  readonly options: ConversionOptions;
  readonly skipBadSectors: boolean;
  readonly keep: Keep;
  /** Every record that the run commits has this one's direction and scope. */
  readonly startRecord: JournalRecord;
  readonly zonesLeft: Generator<Zone, void>;
  readonly skippedSectors: number[];
  boundary: number;
  isFenceHeld: boolean;
  /** The zone that is being overwritten. Each of its sectors may hold the old contents or the new. */
  zoneInDoubt: PreparedZone | undefined;
  /** The latest read-ahead. After an error it may still be filling its buffer. */
  readAhead: ReadAhead | undefined;
}

export function checkLimits({ bytesPerSecond, stopAtPercent }: ConversionLimits): void {
  if (bytesPerSecond !== undefined && !(bytesPerSecond >= 1)) throw new UsageError("The rate must be more than zero.");
  if (stopAtPercent !== undefined && !(stopAtPercent >= 0 && stopAtPercent <= 100)) {
    throw new UsageError(`The percentage to stop at is from 0 to 100, not ${stopAtPercent}.`);
  }
}

/**
 * Recovers the drive, then moves the boundary until the end, a pause or an error. It leaves a clean record wherever
 * the device allows. If it cannot, it throws, the journal describes the zone in doubt, and the fence stays held.
 */
export async function convert(drive: Convertible, options: ConversionOptions): Promise<ConversionOutcome> {
  checkLimits(options);
  const { fence } = options;
  const run = await recoverAndPlan(drive, options);
  const firstBuffer = zoneBuffer(drive.journal.maxZoneSectors);
  // Behind a fence nothing is read ahead, so one buffer is enough.
  const secondBuffer = fence ? firstBuffer : zoneBuffer(drive.journal.maxZoneSectors);

  try {
    reportProgress(run);
    // A torn commit of an earlier run may have left a journal head without its fingerprints. The fingerprints of our
    // first zone could make that head valid, so a clean record replaces it first.
    await recordBoundary(run);
    if (fence) await convertBehindFence(run, fence, firstBuffer);
    else await convertWithReadAhead(run, firstBuffer, secondBuffer);
    await stopCleanly(run);
    return outcomeOf(run);
  } catch (error) {
    const isClean = await tryToStopCleanly(run);
    // A full disk is a pause, even with a zone in doubt, because the next run recovers that zone. Behind a fence it
    // is a pause only after a clean stop, because other users of the drive wait for as long as the fence is held.
    if (isOutOfSpace(error) && (isClean || !fence)) return { pausedBy: "no-space", skippedSectors: run.skippedSectors };
    throw error;
  } finally {
    // A read that is still under way could put plaintext into a buffer after the wipe.
    await run.readAhead?.nextZone.catch(() => {});
    firstBuffer.wipe();
    secondBuffer.wipe();
  }
}

/** The loop for a drive that nobody else uses. It prepares the next zone while the current one is written. */
async function convertWithReadAhead(run: Run, firstBuffer: ZoneBuffer, secondBuffer: ZoneBuffer): Promise<void> {
  const keepToRate = pacer(run.options.bytesPerSecond, run.options.signal);
  let currentBuffer = firstBuffer;
  let nextBuffer = secondBuffer;

  let zone = await prepareNextZone(run, currentBuffer);
  while (zone && !isAskedToPause(run)) {
    run.readAhead = startReadAhead(run.drive, () => prepareNextZone(run, nextBuffer));
    // This record also tells recovery that the previous zone is done, so no clean record is needed between the two.
    await recordZone(run, zone);
    await overwriteZone(run, zone, run.readAhead.device);
    reportProgress(run);
    await keepToRate(zone.sectorCount);

    zone = await run.readAhead.nextZone;
    [currentBuffer, nextBuffer] = [nextBuffer, currentBuffer];
  }
}

/** The loop for a drive that is in use. Others may write to a zone until it is held, so it cannot be read ahead. */
async function convertBehindFence(run: Run, fence: Fence, buffer: ZoneBuffer): Promise<void> {
  const keepToRate = pacer(run.options.bytesPerSecond, run.options.signal);

  for (const planned of run.zonesLeft) {
    if (isAskedToPause(run)) return;
    await holdFence(run, fence, planned);
    const zone = await prepare(run, planned, buffer);
    if (isAskedToPause(run)) return;
    await recordZone(run, zone);
    await overwriteZone(run, zone, run.drive.device);
    // While the journal names the zone, recovery would take others' writes to it for damage.
    await recordBoundary(run);
    await releaseFence(run);
    reportProgress(run);
    await keepToRate(zone.sectorCount);
  }
}

/** Step 1. */
function prepare({ drive, options, skipBadSectors, keep }: Run, zone: Zone, buffer: ZoneBuffer): Promise<PreparedZone> {
  return prepareZone(drive, zone, options.direction, buffer.memoryFor(zone), skipBadSectors, keep);
}

/** Step 1 for the next zone of the plan. Returns undefined at the end of the plan, and at a pause. */
async function prepareNextZone(run: Run, buffer: ZoneBuffer): Promise<PreparedZone | undefined> {
  const planned = run.zonesLeft.next();
  if (planned.done || isAskedToPause(run)) return undefined;
  return prepare(run, planned.value, buffer);
}

/** Step 2. */
function recordZone({ drive, startRecord }: Run, zone: PreparedZone): Promise<void> {
  const record = { ...startRecord, zoneStart: zone.startSector, zoneSectors: zone.sectorCount };
  return drive.journal.commit(record, zone.fingerprints);
}

/** Step 3. If it throws, the zone stays in doubt and the boundary stays where it was. */
async function overwriteZone(run: Run, zone: PreparedZone, device: BlockDevice): Promise<void> {
  run.zoneInDoubt = zone;
  const skipped = await writeZone(device, zone, run.skipBadSectors);
  for (const sector of skipped) run.skippedSectors.push(sector);
  warnOfSkipped(run.options, skipped);
  run.zoneInDoubt = undefined;
  run.boundary = zone.direction === "encrypt" ? zone.startSector + zone.sectorCount : zone.startSector;
}

/** Commits a clean record. */
function recordBoundary({ drive, startRecord, boundary }: Run): Promise<void> {
  return drive.journal.commit(cleanAt(startRecord, boundary));
}

async function holdFence(run: Run, fence: Fence, zone: Zone): Promise<void> {
  await fence.hold(zone);
  run.isFenceHeld = true;
  // Others' last writes to the zone may be only in a cache. The fingerprints will describe those writes, so a power
  // cut must not be able to take them back.
  await run.drive.device.flush();
}

async function releaseFence(run: Run): Promise<void> {
  if (!run.isFenceHeld) return;
  await run.options.fence?.release(run.boundary);
  run.isFenceHeld = false;
}

/** Leaves a clean record in both heads of the journal, and the fence open. No zone may be in doubt. */
async function stopCleanly(run: Run): Promise<void> {
  await recordBoundary(run);
  await releaseFence(run);
  await run.drive.journal.flush();
}

/** After an error, puts back what the zone in doubt held and then stops cleanly. Returns whether all that worked. */
async function tryToStopCleanly(run: Run): Promise<boolean> {
  try {
    if (run.zoneInDoubt) {
      const isRestored = await restoreZone(run.drive, run.zoneInDoubt);
      if (!isRestored) return false;
    }
    await stopCleanly(run);
    return true;
  } catch {
    // The caller reports the first error, which is the cause.
    return false;
  }
}

/** Finishes any zone that an earlier run left in doubt, and plans this run from the boundary that results. */
async function recoverAndPlan(drive: Convertible, options: ConversionOptions): Promise<Run> {
  const { direction, skipBadSectors = false } = options;
  const keptRanges = options.keep?.ranges ?? [];
  const givenUp = await recover(drive, skipBadSectors, keptRanges);
  warnOfSkipped(options, givenUp);
  // A sector that recovery gave up may be plaintext. The user has been warned of it, so it must not stop a decryption.
  const givenUpRanges = givenUp.map((startSector) => ({ startSector, sectorCount: 1 }));
  const startRecord = { ...drive.journal.record, direction };
  return {
    drive,
    options,
    skipBadSectors,
    keep: { ranges: [...keptRanges, ...givenUpRanges], strays: options.keep?.strays === true },
    startRecord,
    zonesLeft: planZones(startRecord, drive.journal.maxZoneSectors, options),
    skippedSectors: givenUp,
    boundary: startRecord.zoneStart,
    isFenceHeld: false,
    zoneInDoubt: undefined,
    readAhead: undefined,
  };
}

function isAskedToPause({ options }: Run): boolean {
  return options.signal?.aborted === true;
}

function warnOfSkipped(observer: Observer, sectors: readonly number[]): void {
  if (sectors.length === 0) return;
  observer.onWarning?.(`Bad sectors were skipped, and are not converted: ${listSectors(sectors)}.`);
}

function reportProgress({ options, startRecord: { scopeStart, scopeEnd }, boundary }: Run): void {
  const isEncrypting = options.direction === "encrypt";
  const doneSectors = isEncrypting ? boundary - scopeStart : scopeEnd - boundary;
  options.onProgress?.({
    label: isEncrypting ? "Encrypting" : "Decrypting",
    done: doneSectors * SECTOR_BYTES,
    total: (scopeEnd - scopeStart) * SECTOR_BYTES,
    unit: "bytes",
  });
}

function outcomeOf(run: Run): ConversionOutcome {
  const { options, startRecord, skippedSectors } = run;
  const goal = options.direction === "encrypt" ? startRecord.scopeEnd : startRecord.scopeStart;
  if (run.boundary === goal) return { skippedSectors };
  return { pausedBy: isAskedToPause(run) ? "asked" : "stop-at", skippedSectors };
}
