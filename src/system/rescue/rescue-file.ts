// A rescue disk's file: whether it may be written there, what goes into it, and saving it durably.

import { access, constants, readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { cleanAt, type JournalRecord } from "../../convert/journal.js";
import { RefusedError, TrackzeroError, UsageError } from "../../errors.js";
import { escrowKeyFolder, withScratchFolder } from "../../host/folders.js";
import { newFileTarget, writeNewFile } from "../../host/new-file.js";
import { checkOutput, liesInFolder } from "../../volume/needed-files.js";
import type { Descriptor } from "../format/descriptor.js";
import { type DriveKey, sealKeyData } from "../keys/key-data.js";
import { buildRescueIso, type RescueContents, readRescueIso } from "./iso.js";

/** How a rescue disk may be written, and what else its command reads. */
interface RescuePathOptions {
  readonly overwrite?: boolean | undefined;
  readonly escrow?: string | undefined;
  /** The escrow's private key, where it is not in its default place. */
  readonly identity?: string | undefined;
}

/** Throws whatever would refuse the rescue disk later, when something else may have been written. */
export async function checkRescuePath(
  diskPath: string | undefined,
  isoPath: string,
  { overwrite = false, escrow, identity }: RescuePathOptions,
): Promise<void> {
  if (!isoPath) throw new UsageError("Name a file for the rescue disk.");
  await checkOutput(isoPath, { disks: [diskPath], files: [identity], folders: [escrow, escrowKeyFolder()] });
  if (escrow !== undefined && isoPath.endsWith(".json") && (await liesInFolder(isoPath, escrow))) {
    throw new RefusedError(`${isoPath} would be taken for a record of ${escrow}.`, "Give it another name.");
  }
  await access(dirname(await newFileTarget(isoPath, overwrite)), constants.W_OK).catch(() => {
    throw new RefusedError(
      `The rescue disk cannot be written to ${isoPath}: its folder does not exist, or is not writable.`,
      "Name a file in another folder.",
    );
  });
}

/** What a rescue disk holds. As in the original format, its header claims the whole scope, whatever the boundary. */
export function rescueContents(
  descriptor: Descriptor,
  key: DriveKey,
  record: JournalRecord,
  originalTrack: Buffer,
): RescueContents {
  return {
    descriptor,
    keyData: sealKeyData(descriptor, key, cleanAt(record, record.scopeEnd)),
    pim: key.pim,
    originalTrack,
  };
}

/** A rescue disk's bytes, after `tryOut` has passed them. Nothing is left on disk. */
export function triedRescueImage(contents: RescueContents, tryOut?: (iso: string) => Promise<void>): Promise<Buffer> {
  return withScratchFolder(async (folder) => {
    const iso = join(folder, "rescue.iso");
    await buildRescueIso(contents, iso);
    await tryOut?.(iso);
    return readFile(iso);
  });
}

/** Writes a rescue disk durably, and reads it back. */
export async function saveRescueImage(image: Buffer, path: string, overwrite = false): Promise<void> {
  await writeNewFile(path, overwrite, (file) => file.writeFile(image));
  if ((await readRescueIso(path)) && (await readFile(path)).equals(image)) return;
  throw new TrackzeroError(`The rescue disk ${path} does not read back as it was written. Put it on another disk.`);
}
