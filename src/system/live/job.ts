// One run of the converter: all that it must know without reading the disk's file systems, and its recovery.
import { readFile } from "node:fs/promises";
import type { ConversionLimits } from "../../convert/engine.js";
import type { JournalRecord } from "../../convert/journal.js";
import { recover } from "../../convert/recover.js";
import { createXts } from "../../crypto/modes/xts.js";
import { type BlockDevice, SECTOR_BYTES } from "../../disk/block-device.js";
import { TrackzeroError } from "../../errors.js";
import { using } from "../../host/using.js";
import { openDriveJournal } from "../drive/short-clone.js";
import { type Descriptor, decodeDescriptor } from "../format/descriptor.js";
import type { Allowances } from "../preflight/problems.js";
import { type BootKeys, type BootState, readBootKeys, wipeKeys } from "./boot-state.js";
import { type DeviceMapper, openDeviceMapper } from "./device-mapper.js";
import { isZoneHeld, type MappedDrive, unroute, ZONE_NAME } from "./mappings.js";
import { JOB_FILE } from "./paths.js";
import { openRunningDisk, withRunningDiskLock } from "./running-disk.js";
import { plaintextRows } from "./tables.js";

/** It lies beside the copy of the program that wrote it, so it needs no version. */
export interface Job {
  readonly boot: BootState;
  readonly direction: "encrypt" | "decrypt";
  readonly limits: ConversionLimits & Allowances;
}

/** A job with the things that it works on. */
export interface Workplace extends Job {
  readonly device: BlockDevice;
  readonly mapper: DeviceMapper;
  readonly keys: BootKeys;
}

/** Runs `work` on the staged job. Without keys, its conversion has ended and there is nothing to work on. */
export async function withWorkplace<T>(work: (place: Workplace) => Promise<T>): Promise<T | undefined> {
  const job = JSON.parse(await readFile(JOB_FILE, "utf8")) as Job;
  const keys = await readBootKeys();
  if (!keys) return undefined;
  const path = `/dev/${job.boot.diskName}`;
  const mapper = openDeviceMapper();
  try {
    return await withRunningDiskLock(path, () =>
      using(openRunningDisk(path), (device) => work({ ...job, device, mapper, keys })),
    );
  } finally {
    mapper.close();
    wipeKeys(keys);
  }
}

export function descriptorOf(boot: BootState): Descriptor {
  const descriptor = decodeDescriptor(Buffer.from(boot.descriptor, "hex"));
  if (!descriptor) throw new TrackzeroError("The descriptor that the loader handed over is damaged.");
  return descriptor;
}

export function mappedDrive(place: Workplace, { scopeStart, scopeEnd }: JournalRecord): MappedDrive {
  const { boot, device, mapper, keys } = place;
  const rows = plaintextRows(boot, descriptorOf(boot).cipher, keys.keyMaterial, scopeStart);
  const diskSectors = Math.min(
    device.sizeBytes / SECTOR_BYTES,
    // The disk may have grown since a cascade's lower layers were mapped.
    Math.max(scopeEnd, ...boot.partitions.map(({ startSector, sectorCount }) => startSector + sectorCount)),
  );
  return { mapper, partitions: boot.partitions, rows, scopeStart, scopeEnd, diskSectors };
}

/** Finishes the zone that a run left held, if any, and takes its helpers out. Returns the sectors given up. */
export async function wrapUp(place: Workplace): Promise<number[]> {
  const { device, mapper } = place;
  const { keyMaterial } = place.keys;
  if (!mapper.find(ZONE_NAME)) return [];
  const descriptor = descriptorOf(place.boot);
  const cipher = createXts(descriptor.cipher, keyMaterial);
  try {
    const journal = await openDriveJournal(device, descriptor, keyMaterial, cipher);
    if (!journal) throw new TrackzeroError("The drive's journal was damaged during the conversion.");
    if (journal.record.zoneSectors > 0 && !isZoneHeld(mapper)) {
      throw new TrackzeroError(`Another program resumed ${ZONE_NAME} in the middle of a zone. Restart the machine.`);
    }
    const lost = await recover({ device, cipher, journal }, place.limits.skipBadSectors);
    await unroute(mappedDrive(place, journal.record), journal.record.zoneStart);
    return lost;
  } finally {
    cipher.wipe();
  }
}
