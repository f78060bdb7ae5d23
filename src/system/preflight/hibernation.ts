// A hibernated system wakes with the boundary that it knew, so nothing may move that meanwhile.
import { previewDrive } from "../../convert/steady-view.js";
import type { BlockDevice } from "../../disk/block-device.js";
import { RefusedError } from "../../errors.js";
import type { UnlockedDrive } from "../drive/drive.js";
import { readNote } from "../format/notes.js";
import { contentsOf } from "../format/partition-contents.js";
import { tableIfSound } from "../format/plain-table.js";

export function hibernatedRefusal(evidence: string): RefusedError {
  return new RefusedError(
    `The system is hibernated (${evidence}). When it woke, it would write to a disk that had changed under it.`,
    "Start the system, let it resume, shut it down fully, and try again.",
    "hibernated",
  );
}

/** `plaintext` is the whole drive as the OS sees it. */
export async function refuseSuspendedSwap(plaintext: BlockDevice): Promise<void> {
  for (const partition of (await tableIfSound(plaintext))?.partitions ?? []) {
    if ((await contentsOf(plaintext, partition)) === "hibernation") {
      throw hibernatedRefusal(`partition ${partition.number} holds a suspend image`);
    }
  }
}

export async function refuseIfHibernated(drive: UnlockedDrive): Promise<void> {
  if (await readNote(drive.device, drive.descriptor, "hibernated"))
    throw hibernatedRefusal("it left a note that says so");
  await refuseSuspendedSwap((await previewDrive(drive)).device);
}
