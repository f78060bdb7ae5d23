// The two disks that a guest can be shown while the real one changes: all encrypted, or never encrypted.
import { cleanAt } from "../../convert/journal.js";
import { type SteadyView, steadyView } from "../../convert/steady-view.js";
import { type BlockDevice, readSectors, SECTOR_BYTES, writeSectors } from "../../disk/block-device.js";
import { overlayDevice } from "../../disk/layers/overlay.js";
import { TrackzeroError } from "../../errors.js";
import { using } from "../../host/using.js";
import { completeTrack } from "../actions/conversion.js";
import { reopenDrive, storeKeyData, type UnlockedDrive } from "../drive/drive.js";
import { BOOT_CODE_BYTES, KEY_DATA_SECTOR, NOTE_SECTOR } from "../format/layout.js";
import { originalTrackOf } from "../rescue/rescue-disk.js";
import { type StandIn, withStandIns } from "./stand-ins.js";

export interface GuestView extends SteadyView {
  /** Call it once the drive is wholly encrypted and the converter has let go of it. */
  onEncrypted(): void;
}

/** Linux commits a hibernation image by writing the swap space's first page, with this at its end. */
const SUSPEND_SIGNATURE = "S1SUSPEND\0";
const PAGE_BYTES = 4096;

const sectorsFrom = (start: number, count: number): number[] => Array.from({ length: count }, (_, i) => start + i);

/** The guest's disk reports it as an error of that one write. */
function refusedWrite(message: string): Error {
  return Object.assign(new TrackzeroError(message), { code: "EPERM" });
}

/** The journal, key data and notes as they will be when all is encrypted. */
async function finishedStructures(drive: UnlockedDrive): Promise<Map<number, StandIn>> {
  const { descriptor, key } = drive;
  const future = overlayDevice(drive.device);
  await using(reopenDrive(future, descriptor, key), async (copy) => {
    const { record } = copy.journal;
    await copy.journal.commit({ ...cleanAt(record, record.scopeEnd), direction: "encrypt" });
    await completeTrack(copy);
    await storeKeyData(copy);
  });
  const sectors = [
    ...descriptor.headSectors,
    ...descriptor.fingerprintSectors.flatMap((start) => sectorsFrom(start, descriptor.fingerprintAreaSectors)),
    ...[KEY_DATA_SECTOR, NOTE_SECTOR, descriptor.keyCopySector, descriptor.noteCopySector],
  ];
  const standIns = new Map<number, StandIn>();
  for (const sector of sectors) standIns.set(sector, { shown: await readSectors(future, sector) });
  return standIns;
}

/**
 * The drive as it will be when all is encrypted. Until then the guest can change neither journal nor key data, so it
 * cannot start a conversion of its own. Nor can it hibernate: its image would hold the master key, might land on
 * sectors that are really plaintext, and would wake believing in a boundary that is not the drive's.
 */
export async function encryptedView(drive: UnlockedDrive): Promise<GuestView> {
  const { device, ...view } = steadyView(drive.device, drive.cipher, drive.journal.record, "ciphertext");
  const standIns = await finishedStructures(drive);
  const busy = (what: string): Error => refusedWrite(`The guest cannot ${what} until its drive is wholly encrypted.`);

  function commitsHibernation(source: Uint8Array, offsetBytes: number): boolean {
    if (standIns.size === 0 || source.length !== PAGE_BYTES) return false;
    const last = Buffer.from(source.subarray(-SECTOR_BYTES));
    drive.cipher.decrypt(last, (offsetBytes + PAGE_BYTES) / SECTOR_BYTES - 1);
    return last.toString("latin1", SECTOR_BYTES - SUSPEND_SIGNATURE.length) === SUSPEND_SIGNATURE;
  }

  const watched: BlockDevice = {
    ...device,
    async write(source, offsetBytes) {
      if (commitsHibernation(source, offsetBytes)) throw busy("hibernate");
      await device.write(source, offsetBytes);
    },
  };
  const refusal = (): Error => busy("hibernate, convert the drive or change its key data");
  return { device: withStandIns(watched, standIns, refusal), ...view, onEncrypted: () => standIns.clear() };
}

/** The drive as it would be without trackzero. What the guest writes to its first track goes to the saved one. */
export async function plaintextView(drive: UnlockedDrive): Promise<GuestView> {
  const { device: disk, descriptor } = drive;
  const { device, ...view } = steadyView(disk, drive.cipher, drive.journal.record, "plaintext");
  const standIns = new Map<number, StandIn>();
  const ours = [NOTE_SECTOR, KEY_DATA_SECTOR, ...sectorsFrom(descriptor.serviceStartSector, descriptor.serviceSectors)];
  for (const sector of ours) standIns.set(sector, { shown: Buffer.alloc(SECTOR_BYTES) });

  async function storePartitionTable(bytes: Buffer): Promise<void> {
    const present = await readSectors(disk, 0);
    bytes.copy(present, BOOT_CODE_BYTES, BOOT_CODE_BYTES);
    await writeSectors(disk, 0, present);
  }

  const track = await originalTrackOf(disk, descriptor);
  for (const sector of sectorsFrom(0, descriptor.savedTrackSectors)) {
    standIns.set(sector, {
      shown: track.subarray(sector * SECTOR_BYTES, (sector + 1) * SECTOR_BYTES),
      async store(bytes) {
        await writeSectors(disk, descriptor.savedTrackSector + sector, bytes);
        if (sector === 0) await storePartitionTable(bytes);
      },
    });
  }
  const refusal = (sector: number): Error =>
    refusedWrite(`The guest cannot write to sector ${sector}, where the drive keeps its key data and journal.`);
  return { device: withStandIns(device, standIns, refusal), ...view, onEncrypted: () => {} };
}
