// The key data of a TrueCrypt or VeraCrypt system drive, and of their rescue disks.
import { readWhatIsLeft } from "../../convert/bad-sectors.js";
import { type BlockDevice, readBytes, SECTOR_BYTES } from "../../disk/block-device.js";
import { openFileDevice } from "../../disk/file-device.js";
import { RefusedError } from "../../errors.js";
import { using } from "../../host/using.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { type UnlockedHeader, type UnlockOptions, unlockHeader } from "../../volume/unlock/unlock.js";
import { KEY_DATA_SECTOR, TRACK_SECTORS } from "../format/layout.js";
import { journalTagIn, readMark } from "./foreign-marks.js";

export interface ForeignRescue {
  readonly keyData: Buffer;
  /** Absent unless the disk says that it has it. */
  readonly originalTrack?: Buffer;
}

const ISO = { label: 0x8028, flags: 0xd000 + 439, keyData: 0x14c00, originalTrack: 0x14e00 } as const;
const HAS_ORIGINAL_TRACK = 0x20;

export function readForeignRescue(path: string): Promise<ForeignRescue> {
  return using(openFileDevice(path), async (file) => {
    const endBytes = ISO.originalTrack + TRACK_SECTORS * SECTOR_BYTES;
    const image = await readBytes(file, 0, Math.min(endBytes, file.sizeBytes));
    if (
      image.length < endBytes ||
      !/^(True|Vera)Crypt Rescue Disk/.test(image.toString("latin1", ISO.label, ISO.label + 32))
    ) {
      throw new RefusedError(
        `${path} is no rescue disk of trackzero, TrueCrypt or VeraCrypt.`,
        "Name the ISO image that was made when the drive was encrypted.",
      );
    }
    const keyData = image.subarray(ISO.keyData, ISO.originalTrack);
    const hasTrack = (image.readUInt8(ISO.flags) & HAS_ORIGINAL_TRACK) !== 0;
    return hasTrack ? { keyData, originalTrack: image.subarray(ISO.originalTrack) } : { keyData };
  });
}

/** Opens whichever of the sectors the credentials fit, by trial. The caller wipes the result. */
export function unlockForeign(
  sectors: readonly Uint8Array[],
  credentials: Credentials,
  options: UnlockOptions,
): Promise<UnlockedHeader> {
  const failure = "The password is wrong, or this is no encrypted system drive.";
  const candidates = sectors.map((sector) => ({ sector }));
  return unlockHeader(candidates, credentials, { failure, ...options, system: true, likely: { prf: "sha256" } });
}

/** Sector 62, or zeros if it is unreadable or the disk is too small to have one. */
export async function keyDataOf(device: BlockDevice): Promise<Buffer> {
  return device.sizeBytes > TRACK_SECTORS * SECTOR_BYTES
    ? readWhatIsLeft(device, KEY_DATA_SECTOR)
    : Buffer.alloc(SECTOR_BYTES);
}

export function interruptedDecryption(): RefusedError {
  return new RefusedError(
    "A decryption of this drive was interrupted, and only its journal file knows how far it came.",
    "Finish it with that same file: trackzero system decrypt DISK --journal FILE. Do not boot the drive before that.",
  );
}

/** The header's boundary is stale while a side journal is in use. */
export async function refuseIfInterrupted(device: BlockDevice): Promise<void> {
  if (device.sizeBytes > TRACK_SECTORS * SECTOR_BYTES && journalTagIn(await readMark(device)))
    throw interruptedDecryption();
}
