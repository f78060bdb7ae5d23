// Installs this version's loader, and its Linux integration, on a drive that is set up.

import { recover } from "../../convert/recover.js";
import { previewDrive } from "../../convert/steady-view.js";
import type { BlockDevice } from "../../disk/block-device.js";
import { RefusedError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import type { ClaimedDisk } from "../drive/claimed-disk.js";
import { requireDescriptor, unlockDrive } from "../drive/drive.js";
import { firmwareOf } from "../firmware/firmware.js";
import { installIntegration } from "../linux/integrate-offline.js";
import { requireAgreement, requireAgreementWithoutKey } from "../preflight/agreement.js";
import { refuseIfHibernated } from "../preflight/hibernation.js";

export interface RefreshLoaderOptions extends Observer {
  /** Replaces the line of your own that the prompt shows. An empty one removes it. */
  readonly promptLine?: string | undefined;
}

/** Replaces the boot code and each loader copy with this version's, one at a time. */
export async function refreshLoader(device: BlockDevice, options: RefreshLoaderOptions = {}): Promise<void> {
  const descriptor = await requireDescriptor(device);
  await requireAgreementWithoutKey(device, descriptor, "change-track", options);
  await firmwareOf(descriptor).repair(device, descriptor, { refresh: true, promptLine: options.promptLine });
}

/** Installs this version's scripts in the system on a drive that is not running, through the decryption. */
export function refreshIntegration(disk: ClaimedDisk, credentials: Credentials, observer: Observer): Promise<void> {
  return disk.write(async (device) => {
    const descriptor = await requireDescriptor(device);
    if (!descriptor.linuxIntegration) {
      throw new RefusedError(
        `${disk.path} was encrypted without the Linux integration, so there is none to refresh.`,
        "Leave out --integration.",
      );
    }
    await requireAgreementWithoutKey(device, descriptor, "change-track", { ...observer, onWarning: undefined });
    await using(unlockDrive(device, descriptor, credentials, observer), async (drive) => {
      await requireAgreement(drive, "mount", observer);
      await refuseIfHibernated(drive);
      await recover(drive);
      await drive.journal.flush();
      const { device: plaintext } = await previewDrive(drive);
      const { path, format } = disk;
      await installIntegration({ path, format, plaintext, write: (work) => work(plaintext) }, observer);
    });
  });
}
