// Converts the drive under the running system.

import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { ConversionOutcome, Fence } from "../../convert/engine.js";
import { fingerprintSectors } from "../../crypto/fingerprint.js";
import { SECTOR_BYTES } from "../../disk/block-device.js";
import { RefusedError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import { MIB } from "../../sizes.js";
import { convertDrive } from "../actions/conversion.js";
import { reopenDrive, type UnlockedDrive } from "../drive/drive.js";
import { firmwareOf } from "../firmware/firmware.js";
import { readNote, writeNote } from "../format/notes.js";
import { forgetBootKeys } from "./boot-state.js";
import { keyOfPresentPassword } from "./header-key.js";
import { descriptorOf, mappedDrive, type Workplace, wrapUp } from "./job.js";
import { nameOf, ROUTE_NAME, refuseUnknownTables, route } from "./mappings.js";
import { refuseBeyondReach } from "./reach.js";
import { removeOrder, writeOrder } from "./request-and-outcome.js";
import { unrecoveredZoneRefusal } from "./running-disk.js";

/** Larger zones are hardly faster, and make the system wait longer. */
const ZONE_SECTORS = (4 * MIB) / SECTOR_BYTES;

/** What another mapping of the disk reads and writes would pass the fence by. */
function refuseOtherHolders({ boot }: Workplace): void {
  const ours = boot.partitions.map(nameOf);
  for (const holder of readdirSync(`/sys/block/${boot.diskName}/holders`)) {
    const name = holder.startsWith("dm-") ? readFileSync(`/sys/block/${holder}/dm/name`, "utf8").trim() : holder;
    if (ours.includes(name) || /^trackzero-layer\d$/.test(name)) continue;
    throw new RefusedError(
      `/dev/${boot.diskName} is in use by ${name}, which would not follow the conversion.`,
      "Remove that mapping or restart the machine, then resume.",
    );
  }
}

/** After a zone for which the system had to wait, it has the disk to itself for as long again. */
function givingWay(fence: Fence, routeDevice: string): Fence {
  let [heldAtMs, restUntilMs] = [0, 0];
  return {
    async hold(zone) {
      if (restUntilMs > performance.now()) await sleep(restUntilMs - performance.now());
      await fence.hold(zone);
      heldAtMs = performance.now();
    },
    async release(boundary) {
      const othersWait = /[1-9]/.test(readFileSync(`/sys/dev/block/${routeDevice}/inflight`, "latin1"));
      await fence.release(boundary);
      if (othersWait) restUntilMs = 2 * performance.now() - heldAtMs;
    },
  };
}

/** The system evidently runs, though the hook that clears the note after waking may not have yet. */
async function clearHibernatedNote({ device, descriptor }: UnlockedDrive): Promise<void> {
  if (await readNote(device, descriptor, "hibernated")) await writeNote(device, descriptor, "hibernated", 0);
}

async function moveBoundary(place: Workplace, drive: UnlockedDrive, observer: Observer): Promise<ConversionOutcome> {
  const { direction, limits, mapper } = place;
  const { record } = drive.journal;
  if (record.zoneSectors > 0) throw unrecoveredZoneRefusal();
  // Somebody has begun to decrypt the drive, offline or at the prompt, since the order was given.
  if (direction === "encrypt" && record.direction === "decrypt") return { pausedBy: "asked", skippedSectors: [] };
  if (Number(readFileSync(`/sys/dev/block/${place.boot.lowerDevice}/size`, "latin1")) < record.scopeEnd) {
    throw new RefusedError("The disk has grown since its ciphers were mapped.", "Restart the machine.");
  }
  const endSector = direction === "encrypt" ? record.scopeEnd : record.zoneStart;
  refuseBeyondReach(place.boot, endSector, record.direction === direction ? observer.onWarning : undefined);
  const mapped = mappedDrive(place, record);
  refuseUnknownTables(mapped, record.zoneStart);
  refuseOtherHolders(place);
  await clearHibernatedNote(drive);
  // Compiling the kernel takes memory, which is best found before anything waits for us.
  fingerprintSectors(Buffer.alloc(SECTOR_BYTES), Buffer.alloc(SECTOR_BYTES));
  try {
    const fence = givingWay(await route(mapped, direction, record.zoneStart), mapper.find(ROUTE_NAME)?.device ?? "");
    return await convertDrive(drive, { ...observer, ...limits, direction, fence, zoneSectors: ZONE_SECTORS });
  } finally {
    await wrapUp(place);
  }
}

/** From here on the machine starts with no prompt. The integration's files do nothing until they are removed. */
async function endDecryption({ device, descriptor }: UnlockedDrive): Promise<void> {
  await writeOrder({ driveId: descriptor.driveId, wish: "clean-up" });
  await firmwareOf(descriptor).remove(device, descriptor);
}

export async function convertRunningDrive(place: Workplace, observer: Observer): Promise<ConversionOutcome> {
  const { device, direction, keys } = place;
  const descriptor = descriptorOf(place.boot);
  const key = await keyOfPresentPassword(device, descriptor, keys);
  if (!key) {
    throw new RefusedError(
      "The drive's key data has another password than the one that started this system.",
      `Give the drive's password: trackzero system resume /dev/${place.boot.diskName}`,
    );
  }
  return using(reopenDrive(device, descriptor, key), async (drive) => {
    const outcome = await moveBoundary(place, drive, observer);
    if (outcome.pausedBy) return outcome;
    await (direction === "decrypt" ? endDecryption(drive) : removeOrder());
    await forgetBootKeys();
    return outcome;
  });
}
