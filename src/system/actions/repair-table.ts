// Mends the encrypted records of logical partitions, and records today's partitions as the drive's own.
import { recover } from "../../convert/recover.js";
import type { BlockDevice } from "../../disk/block-device.js";
import { overlayDevice } from "../../disk/layers/overlay.js";
import { using } from "../../host/using.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { requireDescriptor, unlockDrive } from "../drive/drive.js";
import { examineUnlocked, requireAgreement } from "../preflight/agreement.js";
import { mendEbrs, recordInventory } from "../preflight/catch-up.js";
import { refuseIfHibernated } from "../preflight/hibernation.js";
import { lostLogicals, savedFirstEbr } from "../preflight/logical-partitions.js";
import type { RunOptions } from "./conversion.js";

export async function repairTable(device: BlockDevice, credentials: Credentials, options: RunOptions): Promise<void> {
  const descriptor = await requireDescriptor(device);
  await using(unlockDrive(device, descriptor, credentials, options), async (drive) => {
    const { scene } = await examineUnlocked(drive);
    const isMissed = lostLogicals(scene).some(({ number }) => !options.trustPartitions?.includes(number));
    const saved = isMissed ? savedFirstEbr(scene) : undefined;
    const restored = { touchedEbrs: saved ? [saved] : [] };

    // The saved record is tried in memory, so that the partitions that it brings back are checked too.
    const rehearsal = { ...drive, device: overlayDevice(device) };
    await mendEbrs(rehearsal, restored);
    const examination = await requireAgreement(rehearsal, "record-table", { ...options, onWarning: undefined });
    if (drive.journal.record.zoneSectors > 0) await refuseIfHibernated(drive);

    await recover(drive);
    await mendEbrs(drive, restored);
    await mendEbrs(drive, examination.scene);
    await recordInventory(drive, examination);
  });
}
