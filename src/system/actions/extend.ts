// Widens the key scope of a drive or partition that has grown, and encrypts the new part.
import { checkLimits } from "../../convert/engine.js";
import { cleanAt } from "../../convert/journal.js";
import { recover } from "../../convert/recover.js";
import { endSectorOf } from "../../disk/partitions.js";
import { RefusedError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { withPausableDisk } from "../drive/claimed-disk.js";
import { requireDescriptor, storeKeyData, type UnlockedDrive, unlockDrive } from "../drive/drive.js";
import { requireAgreement } from "../preflight/agreement.js";
import { mendEbrs, recordInventory } from "../preflight/catch-up.js";
import { throwFirst } from "../preflight/check.js";
import { refuseIfHibernated } from "../preflight/hibernation.js";
import { imageObstacles } from "../preflight/image-check.js";
import { statusOf } from "../preflight/status.js";
import { type ConversionResult, completeTrack, conversionResult, convertDrive, type RunOptions } from "./conversion.js";

/** Moves the end of the key scope to where the drive, or the system partition, now ends. The new part is plaintext. */
export async function extendScope(drive: UnlockedDrive, options: RunOptions = {}): Promise<void> {
  const { journal, descriptor } = drive;
  const { scopeStart, scopeEnd, direction } = journal.record;
  // That partitions have outgrown the scope is why we are here, and no cause for a warning.
  const examination = await requireAgreement(drive, "extend", { ...options, onWarning: undefined });
  await refuseIfHibernated(drive);
  const { table } = examination.scene;
  const system = table?.partitions.find(({ startSector, container }) => startSector === scopeStart && !container);
  const newEnd = (descriptor.partitionScope && system ? endSectorOf(system) : table?.usableEndSector) ?? scopeEnd;
  const cut = table?.partitions.find((one) => !one.container && endSectorOf(one) > table.usableEndSector);
  if (cut) {
    throw new RefusedError(`Partition ${cut.number} reaches beyond the end of the disk.`, "Enlarge the disk first.");
  }
  if (newEnd <= scopeEnd) {
    const gptAdvice = " If the disk has grown, first move the end of its GPT: sgdisk --move-second-header RAW_DISK";
    return options.onWarning?.(
      `The key scope stays as it is: nothing has grown.${table?.scheme === "gpt" ? gptAdvice : ""}`,
    );
  }
  await recover(drive, options.skipBadSectors);
  await mendEbrs(drive, examination.scene);
  // A drive that is being decrypted gets the wider scope too, so that its partition table agrees with it again.
  await journal.commit({ ...cleanAt(journal.record, journal.record.zoneStart), direction, scopeEnd: newEnd });
  await journal.flush();
  await completeTrack(drive);
  await recordInventory(drive, examination);
  await storeKeyData(drive);
  options.onWarning?.(
    "Older rescue disks know the old key scope, which matters if the journal is lost. Make a new one.",
  );
}

export function extendOffline(
  path: string,
  credentials: Credentials,
  request: RunOptions = {},
): Promise<ConversionResult> {
  checkLimits(request);
  return withPausableDisk(path, request, async (disk, options) => {
    throwFirst(await imageObstacles(disk));
    return disk.write(async (device) => {
      const descriptor = await requireDescriptor(device);
      const outcome = await using(unlockDrive(device, descriptor, credentials, options), async (drive) => {
        await extendScope(drive, options);
        const { direction } = drive.journal.record;
        return direction === "encrypt" ? convertDrive(drive, { ...options, direction }) : { skippedSectors: [] };
      });
      return conversionResult(await statusOf(device), outcome);
    });
  });
}
