// Writes a new volume's contents and then its headers, so that an unfinished volume does not open.
import type { BlockDevice } from "../../disk/block-device.js";
import { using } from "../../host/using.js";
import type { Observer } from "../../progress.js";
import { dataDevice } from "../data-device.js";
import type { PreparedFilesystem } from "../filesystems/mkfs.js";
import { type ByteRange, backupHeaderOffset, hasOldLayout, headerOffset } from "../header/layout.js";
import { sealAfresh } from "../header/seal.js";
import { describeVolume, type VolumeInfo } from "../info.js";
import { type Credentials, kdfPassword } from "../unlock/credentials.js";
import { iterationsFor } from "../unlock/kdf-table.js";
import { newHeader, type Recipe } from "./choose-format.js";

/** A volume that is ready to be written into its host. */
export interface VolumePlan {
  readonly recipe: Recipe;
  readonly credentials: Credentials;
  readonly area: ByteRange;
  readonly sectorBytes: number;
  readonly hidden: boolean;
  readonly contents: PreparedFilesystem;
}

/**
 * Writes a new volume's contents and then its headers, so that one that was not finished does not open. The header
 * keys are derived before anything is written; `prepareHost` makes the first write.
 */
export async function populate(
  host: BlockDevice,
  { recipe, credentials, area, sectorBytes, hidden, contents }: VolumePlan,
  { signal }: Observer,
  prepareHost?: () => Promise<void>,
): Promise<VolumeInfo> {
  const password = await kdfPassword(credentials);
  const header = newHeader(recipe, area, sectorBytes, hidden);
  try {
    const sealing = { ...recipe, mode: "xts", pim: credentials.pim, password } as const;
    const backups = hasOldLayout(header) ? [] : [backupHeaderOffset(hidden, host.sizeBytes)];
    const copies = await Promise.all(
      [...backups, headerOffset(header, host.sizeBytes)].map(async (offsetBytes) => ({
        offsetBytes,
        sector: await sealAfresh(header, sealing, signal),
      })),
    );
    await prepareHost?.();
    await using(dataDevice(host, area, { ...sealing, keyMaterial: header.keyMaterial }), contents.writeTo);
    await host.flush();
    signal?.throwIfAborted();
    for (const { sector, offsetBytes } of copies) await host.write(sector, offsetBytes);
    await host.flush();
    return describeVolume({ ...sealing, header, iterations: iterationsFor(sealing) }, area);
  } finally {
    password.fill(0);
    header.keyMaterial.fill(0);
  }
}
