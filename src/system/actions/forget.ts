// Erases our loader, records and keys from a disk that has been formatted or reinstalled without the key.
import { readWhatIsLeft } from "../../convert/bad-sectors.js";
import { isZeros, looksRandom } from "../../convert/randomness.js";
import { HEAD_MAGIC } from "../../convert/record-layout.js";
import { createXts } from "../../crypto/modes/xts.js";
import { type BlockDevice, SECTOR_BYTES, writeSectors } from "../../disk/block-device.js";
import { mbrEntries } from "../../disk/partitions.js";
import { RefusedError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { findDescriptor, geometryFor } from "../drive/drive.js";
import { foreignState, namesForeignLoader } from "../drive/foreign-marks.js";
import { scopeLimit } from "../drive/short-clone.js";
import { bootCodeIn, hasNewBootCode, hasOurBootMagic, isOthersBootCode } from "../firmware/bios/boot-code.js";
import { isBootCodeIntact, isLoaderIntact } from "../firmware/bios/loader-image.js";
import { type Descriptor, decodeDescriptor, type Geometry } from "../format/descriptor.js";
import { planGeometry } from "../format/geometry.js";
import {
  BOOT_CODE_BYTES,
  BOOT_COPY_AFTER_KEY_COPY,
  KEY_DATA_SECTOR,
  LOADER_SECTORS,
  NOTE_BYTES,
  NOTE_SECTOR,
  TRACK_SECTORS,
} from "../format/layout.js";
import { tableIfSound } from "../format/plain-table.js";
import { wipeServiceArea } from "../format/service-area.js";
import { type OpenedKeyData, openKeyData, wipeKey } from "../keys/key-data.js";
import { allEncrypted, claimedRecord, type Examination, examine } from "../preflight/agreement.js";
import { requireNothingLeft } from "../preflight/nothing-left.js";
import type { DriveKeys } from "../preflight/samples.js";
import { clearScrap } from "./decrypt.js";

export interface ForgetOptions extends Observer {
  /** With them, the check can tell the drive's own ciphertext from other random data. */
  readonly credentials?: Credentials | undefined;
  /** Partitions of random data that are another program's. */
  readonly leavePartitions?: readonly number[] | undefined;
}

export interface Forgotten {
  /** False if the disk had nothing of trackzero's. */
  readonly changed: boolean;
  readonly driveId?: string;
}

/** Refuses unless nothing is left that needs the key. */
async function checkWholeScope(
  device: BlockDevice,
  geometry: Geometry,
  descriptor: Descriptor | undefined,
  options: ForgetOptions,
): Promise<Examination> {
  const claimed = descriptor && (await claimedRecord(device, descriptor));
  const record = allEncrypted(
    claimed?.scopeStart ?? geometry.serviceStartSector + geometry.serviceSectors,
    claimed?.scopeEnd ?? (await scopeLimit(device)),
  );
  async function check(keys?: DriveKeys): Promise<Examination> {
    const examination = await examine({ device, descriptor, record, keys }, options);
    await requireNothingLeft(examination);
    return examination;
  }
  if (!descriptor || !options.credentials) return check();
  const { key } = (await openKeyData(device, descriptor, options.credentials, options).next()).value as OpenedKeyData;
  const cipher = createXts(descriptor.cipher, key.keyMaterial);
  return check({ cipher, keyMaterial: key.keyMaterial }).finally(() => {
    cipher.wipe();
    wipeKey(key);
  });
}

/** The sectors that still hold what we wrote, by their contents: others may have written anywhere since. */
async function findOurSectors(device: BlockDevice, geometry: Geometry): Promise<number[]> {
  const read = (sector: number, count = 1): Promise<Buffer> => readWhatIsLeft(device, sector, count);
  const sectorOf = (bytes: Buffer, index: number): Buffer =>
    bytes.subarray(index * SECTOR_BYTES, (index + 1) * SECTOR_BYTES);
  const ours: number[] = [];

  const [keyData, keyCopy] = [await read(KEY_DATA_SECTOR), await read(geometry.keyCopySector)];
  // A boot manager that reaches sector 62 fills sector 61 too.
  const standsAlone = isZeros((await read(NOTE_SECTOR)).subarray(NOTE_BYTES));
  if (looksRandom(keyData) && (standsAlone || keyData.equals(keyCopy))) ours.push(KEY_DATA_SECTOR, NOTE_SECTOR);
  const hasOurNeighbour = isBootCodeIntact(await read(geometry.keyCopySector + BOOT_COPY_AFTER_KEY_COPY));
  if (looksRandom(keyCopy) && (hasOurNeighbour || keyData.equals(keyCopy))) ours.push(geometry.keyCopySector);
  for (const head of geometry.headSectors)
    if ((await read(head)).toString("latin1").startsWith(HEAD_MAGIC)) ours.push(head);

  // The descriptors go last: they are what leads a second attempt to the rest.
  const copies = await Promise.all(geometry.loaderSectors.map((start) => read(start, LOADER_SECTORS)));
  const intact = copies.filter(isLoaderIntact);
  for (const [copyIndex, copy] of copies.entries()) {
    for (let index = LOADER_SECTORS - 1; index >= 0; index--) {
      const sector = sectorOf(copy, index);
      const isOurs =
        intact.some((one) => sectorOf(one, index).equals(sector)) || (index === 0 && decodeDescriptor(sector));
      if (isOurs) ours.push((geometry.loaderSectors[copyIndex] as number) + index);
    }
  }
  return ours;
}

/** The track that we displaced, if it would still boot. Otherwise zeros. */
async function trackToRestore({ scene, problems }: Examination): Promise<Buffer> {
  const { device, descriptor } = scene;
  const track = Buffer.alloc(TRACK_SECTORS * SECTOR_BYTES);
  const isDisplaced = problems.some(({ code }) =>
    ["scheme-changed", "service-area-covered", "reformatted"].includes(code),
  );
  if (!descriptor || isDisplaced || (await hasNewBootCode(device, descriptor))) return track;
  const saved = await readWhatIsLeft(device, descriptor.savedTrackSector, descriptor.savedTrackSectors);
  if (mbrEntries(saved)) track.set(saved);
  return track;
}

async function erase(geometry: Geometry, examination: Examination): Promise<void> {
  const { device, descriptor, table } = examination.scene;
  const { serviceStartSector, serviceSectors } = geometry;
  const [sectorZero, track] = [await readWhatIsLeft(device, 0), await trackToRestore(examination)];
  const isAreaFree =
    (descriptor !== undefined || hasOurBootMagic(sectorZero)) &&
    table !== undefined &&
    table.usableStartSector <= serviceStartSector &&
    table.partitions.every(({ startSector }) => startSector >= serviceStartSector + serviceSectors) &&
    !(geometry.layout === "compact" && isOthersBootCode(sectorZero));

  const ours = (await findOurSectors(device, geometry)).filter((sector) => !isAreaFree || sector < serviceStartSector);
  for (const sector of ours) {
    const original = track.subarray(sector * SECTOR_BYTES, (sector + 1) * SECTOR_BYTES);
    await writeSectors(device, sector, Buffer.concat([original], SECTOR_BYTES));
  }
  await device.flush();
  if (hasOurBootMagic(sectorZero)) {
    await writeSectors(device, 0, Buffer.concat([bootCodeIn(track), sectorZero.subarray(BOOT_CODE_BYTES)]));
    await device.flush();
  }
  if (isAreaFree) await wipeServiceArea(device, geometry);
}

/** Where our structures lay on a drive that has no descriptor any more, but our boot code or key data in sector 62. */
async function geometryOfLostDrive(device: BlockDevice): Promise<Geometry | undefined> {
  if (device.sizeBytes <= TRACK_SECTORS * SECTOR_BYTES) return undefined;
  const sectorZero = await readWhatIsLeft(device, 0);
  if (namesForeignLoader(sectorZero)) {
    throw new RefusedError(
      "The disk has the boot loader of TrueCrypt or VeraCrypt, not trackzero's.",
      "Once it is decrypted: trackzero system repair original-loader DISK --rescue-iso THEIR_RESCUE_DISK",
    );
  }
  if (!hasOurBootMagic(sectorZero) && (await foreignState(device)) !== "encrypted") return undefined;
  const table = await tableIfSound(device);
  return (table && geometryFor(table)) ?? planGeometry("mbr", TRACK_SECTORS);
}

export async function forgetDrive(device: BlockDevice, options: ForgetOptions): Promise<Forgotten> {
  const descriptor = await findDescriptor(device);
  const geometry = descriptor ?? (await geometryOfLostDrive(device));
  if (!geometry) return { changed: await clearScrap(device) };
  await erase(geometry, await checkWholeScope(device, geometry, descriptor, options));
  return { changed: true, ...(descriptor && { driveId: descriptor.driveId }) };
}
