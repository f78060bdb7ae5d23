// Opens a system drive's key scope as a volume, without pre-boot authentication.

import { listSectors } from "../../convert/bad-sectors.js";
import type { JournalRecord } from "../../convert/journal.js";
import { boundaryOf, recover } from "../../convert/recover.js";
import { previewDrive, steadyView } from "../../convert/steady-view.js";
import { createXts } from "../../crypto/modes/xts.js";
import { lockSecret } from "../../crypto/secret-memory.js";
import { type BlockDevice, readBytes, SECTOR_BYTES, sectorCountOf } from "../../disk/block-device.js";
import { claimDisk, shareDisk } from "../../disk/claim.js";
import { type FileDevice, openFileDevice } from "../../disk/file-device.js";
import { type Disk, openDisk, probeFormat } from "../../disk/image/image.js";
import { sliceDevice } from "../../disk/layers/slice.js";
import type { Partition, PartitionTable } from "../../disk/partition-table.js";
import { endSectorOf } from "../../disk/partitions.js";
import { refuseIfUnwritable } from "../../disk/writable.js";
import { RefusedError, UsageError } from "../../errors.js";
import { using } from "../../host/using.js";
import { HEADER_BYTES, unsealHeader, type VolumeHeader } from "../../volume/header/header.js";
import { describeVolume } from "../../volume/info.js";
import { neededToOpen, type OpenOptions, type OpenVolume } from "../../volume/open.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { type UnlockedHeader, wipeUnlocked } from "../../volume/unlock/unlock.js";
import { findDescriptor, reopenDrive, type UnlockedDrive, unlockDrive } from "../drive/drive.js";
import { keyDataOf, refuseIfInterrupted, unlockForeign } from "../drive/foreign-key-data.js";
import { recordOfHeader } from "../drive/foreign-marks.js";
import { isBeingConverted } from "../drive/pause-socket.js";
import { cutTo } from "../drive/short-clone.js";
import type { Descriptor } from "../format/descriptor.js";
import { iterationsOf, openSealed, sealKeyData, wipeKey } from "../keys/key-data.js";
import { examine, refuseOver, requireAgreement } from "../preflight/agreement.js";
import { dataPartitions } from "../preflight/disk-facts.js";
import { refuseIfHibernated, refuseSuspendedSwap } from "../preflight/hibernation.js";

export interface OpenScope extends OpenVolume {
  /** The drive's partitions, read through the decryption. Their sectors count from the start of the drive. */
  readonly partitions: readonly Partition[];
}

interface Opened {
  readonly facts: Omit<UnlockedHeader, "candidate" | "headerKey">;
  readonly record: JournalRecord;
  /** The whole drive as its OS sees it. */
  readonly plaintext: BlockDevice;
  readonly table: PartitionTable | undefined;
}

/** Takes what must be undone when the scope is closed, or opening it fails. */
type Defer = (undo: () => unknown) => void;

function readHeaderFile(path: string): Promise<Buffer> {
  return using(openFileDevice(path), (file) => readBytes(file, 0, HEADER_BYTES));
}

async function unlockOurs(
  disk: Disk,
  descriptor: Descriptor,
  credentials: Credentials,
  options: OpenOptions,
): Promise<UnlockedDrive> {
  const keyData = options.headerFile === undefined ? undefined : await readHeaderFile(options.headerFile);
  const opened = keyData && (await openSealed(descriptor, { keyData, pim: 0 }, credentials, options));
  if (!opened) return unlockDrive(disk, descriptor, credentials, options);
  return reopenDrive(disk, descriptor, opened.key).finally(() => wipeKey(opened.key));
}

async function openOurs(drive: UnlockedDrive, writable: boolean, options: OpenOptions): Promise<Opened> {
  const { descriptor, key, journal } = drive;
  const { scene } = await requireAgreement(drive, writable ? "mount" : "read", options);
  if (writable) {
    await refuseIfHibernated(drive);
    await recover(drive);
    await journal.flush();
  }
  const { device: plaintext, lost } = await previewDrive(drive);
  if (lost.length > 0)
    options.onWarning?.(`Sectors ${listSectors(lost)} were damaged in mid-conversion, and may read wrong.`);
  const { cipher, prf } = descriptor;
  const header = unsealHeader(sealKeyData(descriptor, key, journal.record), cipher, key.headerKey) as VolumeHeader;
  const facts = { header, cipher, prf, mode: "xts", iterations: iterationsOf(descriptor, key.pim) } as const;
  return { facts, record: journal.record, plaintext, table: scene.table };
}

async function openTheirs(
  disk: Disk,
  credentials: Credentials,
  writable: boolean,
  options: OpenOptions,
  defer: Defer,
): Promise<Opened> {
  if (options.backupHeader)
    throw new UsageError("A system drive has no backup header. Give its rescue disk to `system repair`.");
  await refuseIfInterrupted(disk);
  const keyData = options.headerFile === undefined ? await keyDataOf(disk) : await readHeaderFile(options.headerFile);
  const facts = await unlockForeign([keyData], credentials, options);
  defer(() => wipeUnlocked(facts));
  facts.headerKey.fill(0);
  const cipher = createXts(facts.cipher, facts.header.keyMaterial);
  defer(cipher.wipe);
  const record = cutTo(recordOfHeader(facts.header), sectorCountOf(disk));
  const keys = { cipher, keyMaterial: facts.header.keyMaterial };
  const { scene, problems } = await examine({ device: disk, record, keys });
  refuseOver(problems, writable ? "mount" : "read", options);
  const plaintext = steadyView(disk, cipher, record).device;
  if (writable) await refuseSuspendedSwap(plaintext);
  return { facts, record, plaintext, table: scene.table };
}

async function mayWrite(path: string, { writable, onWarning }: OpenOptions): Promise<boolean> {
  if (!writable) return false;
  try {
    await refuseIfUnwritable({ path, format: await probeFormat(path) });
    return true;
  } catch (error) {
    if (writable !== "if-possible" || !(error instanceof RefusedError)) throw error;
    onWarning?.(`${path} cannot be written, so it is opened read-only.`);
    return false;
  }
}

/** A partition that has outgrown the key scope is shown whole, as its own system sees it. */
function endOfLastPartition({ scopeEnd }: JournalRecord, table: PartitionTable | undefined): number {
  const begunInScope = dataPartitions(table?.partitions ?? []).filter(({ startSector }) => startSector < scopeEnd);
  return Math.max(scopeEnd, ...begunInScope.map(endSectorOf));
}

async function assemble(
  path: string,
  credentials: Credentials,
  options: OpenOptions,
  defer: Defer,
): Promise<Omit<OpenScope, "close">> {
  if (await isBeingConverted(path)) {
    throw new RefusedError(
      `${path} is being converted, so its boundary moves.`,
      "Pause that first: trackzero system pause DISK",
    );
  }
  const writable = await mayWrite(path, options);
  defer((await (writable ? claimDisk : shareDisk)(path)).close);
  const disk: Disk & Partial<FileDevice> = await openDisk(path, { writable, shared: true, deferred: true });
  defer(() => disk.flush().finally(disk.close));

  const descriptor = await findDescriptor(disk);
  const drive = descriptor && (await unlockOurs(disk, descriptor, credentials, options));
  if (drive) defer(drive.close);
  const { facts, record, plaintext, table } = await (drive
    ? openOurs(drive, writable, options)
    : openTheirs(disk, credentials, writable, options, defer));
  defer(lockSecret(facts.header.keyMaterial));

  const endSector = Math.min(endOfLastPartition(record, table), sectorCountOf(disk));
  const area = {
    startBytes: record.scopeStart * SECTOR_BYTES,
    sizeBytes: (endSector - record.scopeStart) * SECTOR_BYTES,
  };
  const { fd, isBlockDevice = false } = disk;
  const allCiphertext = record.zoneSectors === 0 && boundaryOf(record) === endSector;
  const keys = { cipher: facts.cipher, mode: facts.mode, keyMaterial: facts.header.keyMaterial };
  return {
    info: describeVolume(facts, area, { system: true }),
    device: sliceDevice(plaintext, area.startBytes, area.sizeBytes),
    readOnly: !writable,
    partitions: table?.partitions ?? [],
    mapping:
      allCiphertext && fd !== undefined
        ? { ...keys, ...area, firstUnit: record.scopeStart, fd, isBlockDevice }
        : undefined,
  };
}

/** Works on half-converted drives, on image formats, and on the drives of TrueCrypt and VeraCrypt. */
export async function openScope(path: string, credentials: Credentials, options: OpenOptions = {}): Promise<OpenScope> {
  let undoAll = async (): Promise<unknown> => undefined;
  const defer: Defer = (undo) => {
    const earlier = undoAll;
    undoAll = () => Promise.resolve().then(undo).finally(earlier);
  };
  let closing: Promise<unknown> | undefined;
  const close = async (): Promise<void> => {
    closing ??= undoAll();
    await closing;
  };
  try {
    const scope = await assemble(path, credentials, options, defer);
    return { ...scope, device: { ...scope.device, close }, needs: neededToOpen(path, credentials, options), close };
  } catch (error) {
    await close();
    throw error;
  }
}
