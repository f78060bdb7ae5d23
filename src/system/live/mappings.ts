// The mappings of a running system while its boundary moves.
//
//   trackzeroN  ->  route  ->  zone  ->  disk        a window of a few zones
//                      `---------------> disk        everything else
//
// Only `zone` is ever left suspended, so I/O outside the window goes on. The partitions are switched once at each end
// of a run: udev examines a partition after every switch, and drops its links if it finds it suspended.
//
// Every table in force is right for the journal's boundary, except that of `zone` while it is suspended. So whenever
// the converter dies, I/O is either right or waiting.
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { Fence } from "../../convert/engine.js";
import type { Zone } from "../../convert/zone.js";
import { errorCode, RefusedError } from "../../errors.js";
import type { MappedPartition } from "./boot-state.js";
import type { DeviceMapper, Row } from "./device-mapper.js";
import { linearRow, type PlaintextRows, sameRows } from "./tables.js";

export const ROUTE_NAME: string = "trackzero-live-route";
export const ZONE_NAME: string = "trackzero-live-zone";

const ZONES_PER_WINDOW = 4;
/** How long udev may take over its events, and it or LVM may keep a new device open. */
const PATIENCE_MS = 30_000;
const RETRY_MS = 100;
const UDEV_QUEUE = "/run/udev/queue";

export interface MappedDrive {
  readonly mapper: DeviceMapper;
  readonly partitions: readonly MappedPartition[];
  readonly rows: PlaintextRows;
  readonly scopeStart: number;
  readonly scopeEnd: number;
  readonly diskSectors: number;
}

export const nameOf = ({ number }: MappedPartition): string => `trackzero${number}`;
const endOf = ({ startSector, sectorCount }: MappedPartition): number => startSector + sectorCount;

const inScope = ({ partitions, scopeStart, scopeEnd }: MappedDrive): MappedPartition[] =>
  partitions.filter((partition) => partition.startSector < scopeEnd && endOf(partition) > scopeStart);

function switchTable(mapper: DeviceMapper, name: string, rows: readonly Row[]): void {
  mapper.load(name, rows);
  mapper.resume(name);
}

/** Waits until udev has examined the last switch, so that it cannot do so during the next. */
async function switchPartitions(drive: MappedDrive, tableOf: (start: number, end: number) => Row[]): Promise<void> {
  for (let waitedMs = 0; waitedMs < PATIENCE_MS && existsSync(UDEV_QUEUE); waitedMs += RETRY_MS) await sleep(RETRY_MS);
  for (const partition of inScope(drive).filter((one) => drive.mapper.find(nameOf(one)))) {
    switchTable(drive.mapper, nameOf(partition), tableOf(partition.startSector, endOf(partition)));
  }
}

/** Moving the boundary under a table that the journal does not explain would garble what it shows. */
export function refuseUnknownTables(drive: MappedDrive, boundary: number): void {
  for (const partition of inScope(drive)) {
    const mapping = drive.mapper.find(nameOf(partition));
    const wanted = drive.rows(partition.startSector, endOf(partition), boundary);
    if (!mapping || (!mapping.suspended && sameRows(mapping.rows, wanted))) continue;
    throw new RefusedError(
      `The mapping ${nameOf(partition)} is suspended, or is not what the drive's journal calls for.`,
      "Restart the machine, which maps the drive anew.",
    );
  }
}

/** Puts the two helpers under the partitions, and returns the fence that works them. `unroute` takes them out. */
export async function route(
  drive: MappedDrive,
  direction: "encrypt" | "decrypt",
  startBoundary: number,
): Promise<Fence> {
  const { mapper, rows, diskSectors } = drive;
  const wholeDisk = (boundary: number): Row[] => rows(0, diskSectors, boundary);
  function createHelper(name: string): string {
    mapper.create(name);
    switchTable(mapper, name, wholeDisk(startBoundary));
    return mapper.find(name)?.device ?? "";
  }
  const [zoneDevice, routeDevice] = [createHelper(ZONE_NAME), createHelper(ROUTE_NAME)];
  await switchPartitions(drive, (start, end) => [linearRow(routeDevice, start, end)]);

  let window = { start: 0, end: 0 };
  let loadedBoundary = startBoundary;

  /** The switch waits for the I/O that took the old way. */
  function moveWindow({ startSector, sectorCount }: Zone): void {
    const boundary = direction === "encrypt" ? startSector : startSector + sectorCount;
    const reach = ZONES_PER_WINDOW * sectorCount;
    const [start, end] =
      direction === "encrypt"
        ? [boundary, Math.min(drive.scopeEnd, boundary + reach)]
        : [Math.max(drive.scopeStart, boundary - reach), boundary];
    const table = [...rows(0, start, boundary), linearRow(zoneDevice, start, end), ...rows(end, diskSectors, boundary)];
    switchTable(mapper, ROUTE_NAME, table);
    window = { start, end };
  }

  return {
    async hold(zone) {
      const zoneEnd = zone.startSector + zone.sectorCount;
      if (zone.startSector < window.start || zoneEnd > window.end) moveWindow(zone);
      // Loading a crypt table starts kernel threads, whose need for memory could wait for the suspended window.
      loadedBoundary = direction === "encrypt" ? zoneEnd : zone.startSector;
      mapper.load(ZONE_NAME, wholeDisk(loadedBoundary));
      mapper.suspend(ZONE_NAME);
    },
    async release(boundary) {
      if (boundary !== loadedBoundary) mapper.load(ZONE_NAME, wholeDisk(boundary));
      mapper.resume(ZONE_NAME);
    },
  };
}

export function isZoneHeld(mapper: DeviceMapper): boolean {
  return mapper.find(ZONE_NAME)?.suspended === true;
}

async function removeHelper(mapper: DeviceMapper, name: string): Promise<void> {
  for (let waitedMs = 0; mapper.find(name); waitedMs += RETRY_MS) {
    try {
      mapper.remove(name);
    } catch (error) {
      if (errorCode(error) !== "EBUSY" || waitedMs >= PATIENCE_MS) throw error;
      await sleep(RETRY_MS);
    }
  }
}

/** Lets waiting I/O go on and gives the partitions their own tables back, from wherever a run stopped. */
export async function unroute(drive: MappedDrive, boundary: number): Promise<void> {
  const { mapper, rows } = drive;
  if (isZoneHeld(mapper)) switchTable(mapper, ZONE_NAME, rows(0, drive.diskSectors, boundary));
  // Until a run has made its route, it has switched no partition.
  if (mapper.find(ROUTE_NAME)) await switchPartitions(drive, (start, end) => rows(start, end, boundary));
  await removeHelper(mapper, ROUTE_NAME);
  await removeHelper(mapper, ZONE_NAME);
}
