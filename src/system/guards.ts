// What must hold before the boundary of a drive is moved.
import { isMediumError } from "../convert/bad-sectors.js";
import type { Direction } from "../convert/journal.js";
import { previewDrive } from "../convert/view.js";
import type { BlockDevice } from "../disk/block-device.js";
import { endSectorOf, type Partition } from "../disk/partitions.js";
import { RefusedError } from "../errors.js";
import { tableIfSound, type UnlockedDrive } from "./drive.js";
import { readNote } from "./notes.js";
import { type Contents, contentsOf } from "./signatures.js";

export function hibernatedRefusal(evidence: string): RefusedError {
  return new RefusedError(
    `The system is hibernated (${evidence}). When it woke, it would write to a disk that had changed under it.`,
    "Start the system, let it resume, shut it down fully, and try again.",
  );
}

/** A bad sector at the start of a partition is for the conversion to report, which can skip it. */
function contentsIfReadable(device: BlockDevice, partition: Partition): Promise<Contents | undefined> {
  return contentsOf(device, partition).catch((error: unknown) => {
    if (isMediumError(error)) return undefined;
    throw error;
  });
}

/** `plaintext` is the whole drive as the OS sees it. */
export async function refuseSuspendedSwap(plaintext: BlockDevice): Promise<void> {
  for (const partition of (await tableIfSound(plaintext))?.partitions ?? []) {
    if ((await contentsIfReadable(plaintext, partition)) === "hibernation") {
      throw hibernatedRefusal(`partition ${partition.number} holds a suspend image`);
    }
  }
}

export async function refuseIfHibernated(drive: UnlockedDrive): Promise<void> {
  if (await readNote(drive.device, drive.descriptor, "hibernated"))
    throw hibernatedRefusal("it left a note that says so");
  await refuseSuspendedSwap((await previewDrive(drive)).device);
}

/** Refuses a partition table that no longer fits the key scope. With `mayOutgrow`, partitions may end beyond it. */
export async function refuseIfTableDisagrees(
  drive: UnlockedDrive,
  direction: Direction,
  mayOutgrow = false,
): Promise<void> {
  const { descriptor, device } = drive;
  const { scopeStart, scopeEnd, zoneStart } = drive.journal.record;
  const partitions = (await tableIfSound((await previewDrive(drive)).device))?.partitions;
  const restore = "Put the partition table back as it was, then try again.";
  function refusal(what: string, remedy = restore): RefusedError {
    const scope = `the key scope (sectors ${scopeStart} to ${scopeEnd - 1})`;
    return new RefusedError(`The partition table no longer agrees with ${scope}: ${what}.`, remedy);
  }

  // Decrypting needs no table, and is the way to the data when the table is lost.
  if (!partitions && direction === "decrypt") return;
  if (!partitions) throw refusal("it is missing or damaged", "Restore it: trackzero system repair loader DISK");
  for (const partition of partitions) {
    const [start, end, name] = [partition.startSector, endSectorOf(partition), `partition ${partition.number}`];
    if (start < descriptor.serviceStartSector + descriptor.serviceSectors)
      throw refusal(`${name} covers the service area`);
    if (partition.container) continue;
    if (start < scopeStart && end > scopeStart) throw refusal(`${name} crosses its start`);
    if (start < scopeEnd && end > scopeEnd && !mayOutgrow) {
      throw refusal(`${name} reaches beyond its end`, "If it was enlarged on purpose: trackzero system extend DISK");
    }
    const sectorCount = Math.min(end, zoneStart) - start;
    const contents = start >= scopeStart && (await contentsIfReadable(device, { ...partition, sectorCount }));
    if (contents) {
      throw refusal(
        `${name} should be ciphertext, but holds unencrypted data (${contents})`,
        "It was formatted or reinstalled without the key, and converting would garble it. If nothing encrypted is left " +
          `worth keeping, forget the old key: dd if=/dev/zero of=RAW_DISK bs=512 seek=${descriptor.serviceStartSector} ` +
          `count=${descriptor.serviceSectors} conv=notrunc`,
      );
    }
  }
  const first = partitions.find(({ startSector, container }) => startSector === scopeStart && !container);
  if (direction !== "decrypt" && descriptor.partitionScope && !(first && endSectorOf(first) >= scopeEnd)) {
    throw refusal("the system partition was moved, shrunk or deleted");
  }
}
