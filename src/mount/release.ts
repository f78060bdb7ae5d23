// The steps of a dismount, in the order that lets no loss pass unnoticed. A keeper and an orphan take the same ones.
import { RefusedError, TrackzeroError } from "../errors.js";
import { shellWord } from "../host/shell-word.js";
import type { Observer } from "../progress.js";
import { writeNewFile } from "../volume/new-file.js";
import type { FuseHelper } from "./fuse-helper.js";
import type { Health } from "./health.js";
import type { Slot } from "./slots.js";
import { readStack } from "./stack.js";
import { removeCreatedMountPoint, removeDevices, unmountFilesystems } from "./teardown.js";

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
    if (gone.length === 0 || !(error instanceof TrackzeroError)) throw error;
    const why = error instanceof RefusedError ? `${error.reason}\n${error.remedy}` : error.message;
    throw new TrackzeroError(
      `${slot.path} is still unlocked, but no longer mounted on ${gone.join(" or ")}: write nothing there. ${why}`,
    );
  }
}

async function takeDown(slot: Slot, health: Health, options: Circumstances): Promise<void> {
  const force = options.force === true || options.broken;
  const { mappings, mounts } = await readStack(slot);
  // The kernel tells of a failed write only while the file system or the device is there to be asked.
  const askKernel = (): Promise<void> => (mappings.length > 0 ? health.writeOut() : health.look());
  await askKernel();
  await unmountFilesystems(slot, { ...options, force }).finally(() => removeCreatedMountPoint(slot));
  await askKernel();
  // A file system in the kernel has been written out by now. A FUSE driver may still be at it.
  const inKernel = mounts.every(({ type }) => !type.startsWith("fuse"));
  await removeDevices(slot, force, force && inKernel ? 0 : undefined);
}

/** Removes all that the kernel holds of a mount. If it throws, the volume is still unlocked and can be tried again. */
export async function release(slot: Slot, health: Health, options: Circumstances): Promise<void> {
  const { force, saveAs, onWarning } = options;
  const { container } = health;
  await health.look();
  if (saveAs !== undefined) {
    if (!container) throw new RefusedError(`The container of ${slot.path} is no longer open.`, "Leave out --save-as.");
    const save: Parameters<typeof writeNewFile>[2] = async (file) => {
      await takeDown(slot, health, options);
      await container.copyTo(file);
    };
    await sayingHowFar(slot, async () => void (await writeNewFile(saveAs, false, save)));
    return;
  }
  if (health.containerProblem?.code === "container-deleted" && !force && !slot.readOnly) throw lastCopy(slot);
  await sayingHowFar(slot, () => takeDown(slot, health, options));
  const problem = health.containerProblem;
  if (problem?.code === "container-deleted") health.lose(problem);
  if (problem && !health.causes.includes(problem)) onWarning?.(`${slot.path}: ${problem.message}`);
}
