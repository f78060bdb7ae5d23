// The steps of a dismount, in the order that lets no loss pass unnoticed. A keeper and an orphan take the same ones.
import { errorMessage, RefusedError, TrackzeroError } from "../../errors.js";
import { writeNewFile } from "../../host/new-file.js";
import { shellWord } from "../../host/shell-word.js";
import type { Observer } from "../../progress.js";
import type { FuseHelper } from "../attach/fuse-helper.js";
import { removeCreatedMountPoint, removeDevices, unmountFilesystems } from "../attach/teardown.js";
import { readStack } from "../kernel/stack.js";
import type { Slot } from "../runtime/slots.js";
import type { Health } from "./health.js";

export interface ReleaseOptions extends Observer {
  /** Go on although files are open, or although the container has been deleted. */
  readonly force?: boolean | undefined;
  /** A new file, to which the container is copied once the volume has been written out. */
  readonly saveAs?: string | undefined;
}

interface Circumstances extends ReleaseOptions {
  /** The mount no longer works, so open files are no reason to keep it. */
  readonly broken: boolean;
  readonly driver?: FuseHelper | undefined;
}

function lastCopy(slot: Slot): RefusedError {
  return new RefusedError(
    `${slot.path} has been deleted or replaced, so its mount holds the only copy of that container.`,
    `Keep it: trackzero dismount --slot ${slot.slot} --save-as ${shellWord(`${slot.path}.saved`)}\n` +
      "Or give it up, with all the files in it: add --force instead.",
    "container-deleted",
  );
}

export function lastCopyMessage(slot: Slot): string {
  const { reason, remedy } = lastCopy(slot);
  return `${reason}\n${remedy}`;
}

/** A refusal says that nothing has changed. Once a file system has been unmounted, the truth is another. */
async function sayingHowFar(slot: Slot, steps: () => Promise<void>): Promise<void> {
  const mountPoints = async (): Promise<string[]> => (await readStack(slot)).mounts.map(({ mountPoint }) => mountPoint);
  const before = await mountPoints();
  try {
    await steps();
  } catch (error) {
    const left = await mountPoints();
    const gone = before.filter((mountPoint) => !left.includes(mountPoint));
    if (gone.length === 0) throw error;
    const why = error instanceof RefusedError ? `${error.reason}\n${error.remedy}` : errorMessage(error);
    throw new TrackzeroError(
      `${slot.path} is still unlocked, but no longer mounted on ${gone.join(" or ")}: write nothing there. ${why}`,
    );
  }
}

/**
 * The new file is opened only once the file system is gone. A keeper that held a file open in its own volume would
 * wait for itself the next time that it started a tool.
 */
async function save({ slot }: Slot, { container }: Health, saveAs: string): Promise<void> {
  await writeNewFile(saveAs, false, async (file) => container?.copyTo(file)).catch((error: unknown) => {
    throw new TrackzeroError(
      `Its container could not be copied to ${saveAs} (${errorMessage(error).replace(/\.$/, "")}), and is kept open.\n` +
        `Try another place: trackzero dismount --slot ${slot} --save-as FILE`,
    );
  });
}

async function takeDown(slot: Slot, health: Health, options: Circumstances): Promise<void> {
  const force = options.force === true || options.broken;
  const { mappings, mounts } = await readStack(slot);
  // The kernel tells of a failed write only while the file system or the device is there to be asked.
  if (mappings.length > 0) await health.writeOut();
  await unmountFilesystems(slot, { ...options, force }).finally(() => removeCreatedMountPoint(slot));
  await (mappings.length > 0 || options.saveAs !== undefined ? health.writeOut() : health.look());
  // Without a keeper only the devices hold a deleted container, so they stay until it has been saved.
  if (options.saveAs !== undefined) await save(slot, health, options.saveAs);
  // A file system in the kernel has been written out by now. A FUSE driver may still be at it.
  const inKernel = mounts.every(({ type }) => !type.startsWith("fuse"));
  await removeDevices(slot, force, force && inKernel ? 0 : undefined);
}

/** Removes all that the kernel holds of a mount. If it throws, the volume is still unlocked and can be tried again. */
export async function release(slot: Slot, health: Health, options: Circumstances): Promise<void> {
  const { force, saveAs, onWarning } = options;
  await health.look();
  if (saveAs !== undefined && !health.container) {
    throw new RefusedError(`Nothing holds the container of ${slot.path} open any more.`, "Leave out --save-as.");
  }
  const isDeleted = (): boolean => saveAs === undefined && health.containerProblem?.code === "container-deleted";
  if (isDeleted() && !force && !slot.readOnly) throw lastCopy(slot);
  await sayingHowFar(slot, () => takeDown(slot, health, options));
  const problem = health.containerProblem;
  if (problem === undefined || saveAs !== undefined) return;
  if (isDeleted()) health.lose(problem);
  if (!health.causes.includes(problem)) onWarning?.(`${slot.path}: ${problem.message}`);
}
