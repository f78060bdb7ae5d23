// What can be said of a drive without its password.

import type { JournalRecord } from "../../convert/journal.js";
import { type BlockDevice, SECTOR_BYTES, sectorCountOf } from "../../disk/block-device.js";
import { GPT_TYPE, MBR_EFI_TYPE } from "../../disk/gpt.js";
import { openDisk } from "../../disk/image/image.js";
import type { Partition } from "../../disk/partition-table.js";
import { endSectorOf } from "../../disk/partitions.js";
import { using } from "../../host/using.js";
import { findDescriptor, refuseIfOursButLost, unauthenticJournal } from "../drive/drive.js";
import { foreignState } from "../drive/foreign-marks.js";
import { isBeingConverted } from "../drive/pause-socket.js";
import { firmwareOf } from "../firmware/firmware.js";
import type { LoaderHealth } from "../firmware/interface.js";
import type { LayoutName, SystemCipher, SystemFormat } from "../format/descriptor.js";
import { contentsOf } from "../format/partition-contents.js";
import { tableIfSound } from "../format/plain-table.js";
import { claimedRecord, type Examination, examine } from "./agreement.js";
import { findOrphan } from "./copied-partitions.js";
import { dataPartitions, systemPartitions } from "./disk-facts.js";
import { FORGET_ADVICE } from "./first-track.js";
import { visiblePartitions } from "./partition-bounds.js";
import type { ProblemCode } from "./problems.js";

/**
 * - altered: a partition that our records call encrypted holds plaintext
 * - unknown: the disk has none of our records, and its first track and its partitions tell different stories
 */
export type SystemState = "plain" | "pretest" | "encrypting" | "encrypted" | "decrypting" | "altered" | "unknown";

export interface SystemProblem {
  /** Stable, lower case with hyphens. */
  readonly code: string;
  readonly message: string;
  readonly remedy: string;
}

/** What can be seen without the password. Nothing in it is authenticated. */
export interface SystemStatus {
  readonly state: SystemState;
  /** If the state is "altered": what the drive's records say. */
  readonly recordedState?: SystemState;
  /** In bytes, like the next two. All three are 0 for a plain drive, and for another program's. */
  readonly scopeOffset: number;
  readonly scopeSize: number;
  /** Less the partitions that have been formatted without the key. */
  readonly encryptedBytes: number;
  /** The bytes of data partitions outside the key scope. 0 for another program's drive, whose scope is not known. */
  readonly unprotectedBytes: number;
  /** Where space begins that the disk has gained. It is encrypted as it is written, and until then holds what it held. */
  readonly gainedOffset?: number;
  /** Empty on a sound drive. */
  readonly problems: readonly SystemProblem[];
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
  /** The admin's own line at the prompt, if the drive has one. */
  readonly promptLine?: string;
}

const ALTERING: readonly ProblemCode[] = [
  "reformatted",
  "partition-unencrypted",
  "plaintext-in-partition",
  "zeros-in-partition",
];
const HOLDING_NO_DATA: readonly string[] = [GPT_TYPE.efiSystem, GPT_TYPE.biosBoot, MBR_EFI_TYPE];

export function stateOf({ direction, zoneStart, scopeEnd }: JournalRecord): SystemState {
  if (direction === "encrypt") return zoneStart === scopeEnd ? "encrypted" : "encrypting";
  return direction === "decrypt" ? "decrypting" : "pretest";
}

/** How many bytes of the partitions lie in [startSector, endSector). */
function bytesWithin(partitions: readonly Partition[], startSector: number, endSector: number): number {
  const sectorsOf = (one: Partition): number =>
    Math.max(0, Math.min(endSectorOf(one), endSector) - Math.max(one.startSector, startSector));
  return SECTOR_BYTES * partitions.reduce((sum, partition) => sum + sectorsOf(partition), 0);
}

function bytesOutside(device: BlockDevice, partitions: readonly Partition[], start: number, end: number): number {
  const holdingData = partitions.filter(({ type }) => !HOLDING_NO_DATA.includes(type));
  return bytesWithin(holdingData, 0, start) + bytesWithin(holdingData, end, sectorCountOf(device));
}

function encryptedBytesOf({ scene, problems }: Examination): number {
  const { scopeStart, zoneStart } = scene.record;
  if (problems.some(({ code }) => code === "reformatted")) return 0;
  const formatted = dataPartitions(scene.partitions).filter(({ start }) => start === "unencrypted");
  return Math.max(0, (zoneStart - scopeStart) * SECTOR_BYTES - bytesWithin(formatted, scopeStart, zoneStart));
}

/** The status of a disk that is known to be plain, such as one that has just been decrypted. */
export async function plainStatus(device: BlockDevice): Promise<SystemStatus> {
  const partitions = dataPartitions((await tableIfSound(device))?.partitions ?? []);
  return {
    state: "plain",
    ...{ scopeOffset: 0, scopeSize: 0, encryptedBytes: 0, unprotectedBytes: bytesOutside(device, partitions, 0, 0) },
    ...{ problems: [], loader: "absent", running: false, zoneInFlight: false, foreign: false },
  };
}

async function hasOnlyPlainPartitions(device: BlockDevice): Promise<boolean> {
  const table = await tableIfSound(device);
  const holdingData = table ? systemPartitions(table) : [];
  const contents = await Promise.all(holdingData.map((partition) => contentsOf(device, partition)));
  return contents.length > 0 && !contents.includes(undefined);
}

async function statusWithoutDescriptor(device: BlockDevice): Promise<SystemStatus> {
  await refuseIfOursButLost(device);
  const [plain, state] = [await plainStatus(device), await foreignState(device)];
  if (state === "encrypted" && (await hasOnlyPlainPartitions(device))) {
    const message = "The first track seems to hold key data, but every partition starts with unencrypted data.";
    const problems = [{ code: "key-data-left-over", message, remedy: FORGET_ADVICE }];
    return { ...plain, state: "unknown", foreign: true, problems };
  }
  if (state) return { ...plain, state, foreign: true, ...(state !== "plain" && { unprotectedBytes: 0 }) };
  const orphan = await findOrphan(device);
  if (!orphan) return plain;
  const { code, reason, remedy, isLikely } = orphan;
  return { ...plain, state: isLikely ? "unknown" : "plain", problems: [{ code, message: reason, remedy }] };
}

function loaderProblems(loader: LoaderHealth): SystemProblem[] {
  const message =
    loader === "backup-only" ? "The boot loader's first copy is damaged." : `The boot loader is ${loader}.`;
  const remedy = "Restore it: trackzero system refresh-loader DISK";
  return loader === "ok" ? [] : [{ code: "loader-damaged", message, remedy }];
}

export async function statusOf(device: BlockDevice, running = false): Promise<SystemStatus> {
  const descriptor = await findDescriptor(device);
  if (!descriptor) return { ...(await statusWithoutDescriptor(device)), running };
  const record = await claimedRecord(device, descriptor);
  if (!record) throw unauthenticJournal();
  const { scopeStart, scopeEnd, zoneStart, zoneSectors } = record;

  // The sectors of a drive that is being converted change under the reader, and its converter has checked them.
  let examination = await examine({ device, descriptor, record, skipSamples: running });
  if (!running && (await claimedRecord(device, descriptor))?.zoneStart !== zoneStart) {
    examination = await examine({ device, descriptor, record, skipSamples: true });
  }
  const isAltered = examination.problems.some(({ code }) => ALTERING.includes(code));
  const loader = await firmwareOf(descriptor).check(device, descriptor);
  const problems = examination.problems.map(({ code, reason, remedy }) => ({ code, message: reason, remedy }));
  const { driveId, format, cipher, layout, promptLine } = descriptor;
  return {
    state: isAltered ? "altered" : stateOf(record),
    ...(isAltered && { recordedState: stateOf(record) }),
    scopeOffset: scopeStart * SECTOR_BYTES,
    scopeSize: (scopeEnd - scopeStart) * SECTOR_BYTES,
    encryptedBytes: encryptedBytesOf(examination),
    unprotectedBytes: bytesOutside(device, visiblePartitions(examination.scene), scopeStart, scopeEnd),
    ...(record.sparseFrom && { gainedOffset: record.sparseFrom * SECTOR_BYTES }),
    problems: [...problems, ...(isAltered ? [] : loaderProblems(loader))],
    loader,
    running,
    zoneInFlight: zoneSectors > 0,
    foreign: false,
    ...{ driveId, format, cipher, layout },
    ...(promptLine && { promptLine }),
  };
}

/** Needs no password, writes nothing, and works while the disk is being converted. */
export function systemStatus(path: string): Promise<SystemStatus> {
  return using(openDisk(path, { direct: true }), async (device) => statusOf(device, await isBeingConverted(path)));
}
