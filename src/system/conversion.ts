import { isOutOfSpace } from "../convert/bad-sectors.js";
import { type ConversionOptions, type ConversionOutcome, checkLimits, convert } from "../convert/engine.js";
import { storeKeyData, type UnlockedDrive } from "./drive.js";
import { refuseIfHibernated, refuseIfTableDisagrees } from "./guards.js";
import { fillKeyDataSector, writeLoader } from "./track.js";

/** Makes sure that the drive boots through our loader, as it may not after an interrupted installation. */
export async function completeTrack({ device, descriptor }: UnlockedDrive): Promise<void> {
  await writeLoader(device, descriptor);
  await fillKeyDataSector(device, descriptor);
}

/** Checks a drive, converts it, and at the stop brings the header and the backup loader up to date. */
export async function convertDrive(drive: UnlockedDrive, options: ConversionOptions): Promise<ConversionOutcome> {
  checkLimits(options);
  await refuseIfTableDisagrees(drive, options.direction);
  await refuseIfHibernated(drive);
  await completeTrack(drive);

  async function tidyUp(): Promise<void> {
    if (drive.journal.record.zoneSectors > 0) return;
    // Both heads must be durable before the backup loader goes over the fingerprints.
    await drive.journal.flush();
    await storeKeyData(drive);
    await writeLoader(drive.device, drive.descriptor);
  }

  // One core's AES keeps up with a disk. Under a fence, other cores are the OS's, and threads must not page.
  const { cipher } = drive.descriptor;
  const usesThreads = cipher !== "aes" && !options.fence;
  const pool = usesThreads
    ? (await import("../crypto/xts-pool.js")).createXtsPool(cipher, drive.key.keyMaterial)
    : undefined;
  const converting = convert({ ...drive, pool }, options).finally(pool?.close);
  const outcome = await converting.catch(async (error: unknown) => {
    // The journal is right either way, and the conversion's error is the one to report.
    await tidyUp().catch(() => {});
    throw error;
  });
  await tidyUp().catch((error: unknown) => {
    if (!(outcome.pausedBy === "no-space" && isOutOfSpace(error))) throw error;
  });
  return outcome;
}
