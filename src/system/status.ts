import { type JournalRecord, peekJournal } from "../convert/journal.js";
import { type BlockDevice, SECTOR_BYTES, using } from "../disk/block-device.js";
import { openDisk } from "../disk/image.js";
import { isBeingConverted } from "./control.js";
import type { LayoutName, SystemCipher, SystemFormat } from "./descriptor.js";
import { findDescriptor, refuseIfOursButLost, unauthenticJournal } from "./drive.js";
import { foreignState } from "./foreign/marks.js";
import { type LoaderHealth, loaderHealth } from "./track.js";

export type SystemState = "plain" | "pretest" | "encrypting" | "encrypted" | "decrypting";

/** What can be seen without the password. Nothing in it is authenticated. */
export interface SystemStatus {
  readonly state: SystemState;
  /** In bytes, like the next two. All three are 0 for a plain drive, and for another program's. */
  readonly scopeOffset: number;
  readonly scopeSize: number;
  readonly encryptedBytes: number;
  readonly loader: LoaderHealth;
  /** Whether a process is converting the drive now. */
  readonly running: boolean;
  /** Whether a zone is in flight: being converted, or left for the next boot or `resume` to recover. */
  readonly zoneInFlight: boolean;
  /** The drive seems to have been encrypted by TrueCrypt or VeraCrypt, whose state only the password shows. */
  readonly foreign: boolean;
  readonly driveId?: string;
  readonly format?: SystemFormat;
  readonly cipher?: SystemCipher;
  readonly layout?: LayoutName;
}

export function stateOf({ direction, zoneStart, scopeEnd }: JournalRecord): SystemState {
  if (direction === "encrypt") return zoneStart === scopeEnd ? "encrypted" : "encrypting";
  return direction === "decrypt" ? "decrypting" : "pretest";
}

export async function statusOf(device: BlockDevice): Promise<SystemStatus> {
  const descriptor = await findDescriptor(device);
  if (!descriptor) {
    await refuseIfOursButLost(device);
    const state = await foreignState(device);
    const nothing = { scopeOffset: 0, scopeSize: 0, encryptedBytes: 0, running: false, zoneInFlight: false };
    return { state: state ?? "plain", ...nothing, loader: "absent", foreign: state !== undefined };
  }
  const record = await peekJournal(device, descriptor);
  if (!record) throw unauthenticJournal();
  const { driveId, format, cipher, layout } = descriptor;
  return {
    state: stateOf(record),
    scopeOffset: record.scopeStart * SECTOR_BYTES,
    scopeSize: (record.scopeEnd - record.scopeStart) * SECTOR_BYTES,
    encryptedBytes: (record.zoneStart - record.scopeStart) * SECTOR_BYTES,
    loader: await loaderHealth(device, descriptor),
    running: false,
    zoneInFlight: record.zoneSectors > 0,
    foreign: false,
    ...{ driveId, format, cipher, layout },
  };
}

/** Needs no password, writes nothing, and works while the disk is being converted. */
export async function systemStatus(path: string): Promise<SystemStatus> {
  const status = await using(openDisk(path, { direct: true }), statusOf);
  return { ...status, running: await isBeingConverted(path) };
}
