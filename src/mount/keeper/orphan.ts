// Mounts whose keeper has died. One on dm-crypt goes on working; any other is dead, and is cleaned up.
import { isDeviceBusy } from "../../disk/claim.js";
import { isListening } from "../../disk/nbd/server-socket.js";
import type { Observer } from "../../progress.js";
import { readStack } from "../kernel/stack.js";
import type { MountProblem } from "../mounted-volume.js";
import { readSlots, removePlace, type Slot } from "../runtime/slots.js";
import { watchContainerLoop } from "./container-watch.js";
import { type ReleaseOptions, release } from "./dismount-steps.js";
import { probeDriver } from "./driver-probe.js";
import { Health } from "./health.js";
import { readLoss } from "./losses.js";
import type { KeptState } from "./mount-state.js";

export const OUTLIVED_KEEPER: MountProblem = {
  code: "keeper-died",
  message: "Its background process has died. The kernel has gone on serving it, with no idle timer or notifications.",
};

const DIED_WITH_KEEPER: MountProblem = {
  code: "keeper-died",
  message: "Its background process died, with any writes that had not been flushed.",
};

export function cleanedUpWarning(path: string, cause: string): string {
  return `Cleaned up after ${path}, which is no longer mounted. ${cause}`;
}

/** dm-crypt goes on working without a keeper, unless the file system's driver was the keeper's child. */
export async function survivesItsKeeper(slot: Slot): Promise<boolean> {
  const stack = await readStack(slot);
  return stack.mappings[0]?.mapperName === slot.name && (await probeDriver(stack)) !== "dead";
}

async function withHealth<T>(slot: Slot, work: (health: Health) => Promise<T>): Promise<T> {
  const { containerLoop } = await readStack(slot);
  const container = containerLoop && (await watchContainerLoop(containerLoop, slot.path));
  const health = new Health(slot, { container, causes: (await readLoss(slot.folder))?.causes });
  health.followKernel(slot.kernelLogPosition);
  return work(health).finally(() => health.close());
}

export function orphanState(slot: Slot): Promise<KeptState> {
  return withHealth(slot, async (health) => {
    await health.writeOut();
    const { failedWrites, driverLines } = health;
    return { failedWrites, problems: [...health.problems(), OUTLIVED_KEEPER], driverSaid: driverLines.join(" ") };
  });
}

/** Dismounts it, and returns the reasons why data may be lost. */
export async function dismountOrphan(slot: Slot, options: ReleaseOptions): Promise<MountProblem[]> {
  // A keeper removes its record before its socket, so one that has just finished is not taken for a crash.
  if (!(await readSlots()).some(({ folder }) => folder === slot.folder)) return [];
  const survived = await survivesItsKeeper(slot);
  const causes = await withHealth(slot, async (health) => {
    if (!survived) health.lose(DIED_WITH_KEEPER);
    await release(slot, health, { ...options, broken: !survived });
    return health.causes;
  });
  await removePlace(slot);
  const warning = survived ? `${slot.path}: ${OUTLIVED_KEEPER.message}` : undefined;
  options.onWarning?.(warning ?? cleanedUpWarning(slot.path, "Its background process had died."));
  return causes;
}

/** Removes what is left of a dead mount, or of an orphan that has been unmounted. Returns false if it is neither. */
export async function clearIfDead(slot: Slot, observer: Observer): Promise<boolean> {
  if (await isListening(slot.controlSocket)) return false;
  if (await survivesItsKeeper(slot)) {
    const inUse = slot.mountPoint === null || (await readStack(slot)).mounts.length > 0;
    // A busy device is still mounted somewhere that this process cannot see.
    if (inUse || (await isDeviceBusy(`/dev/mapper/${slot.name}`))) return false;
  }
  await dismountOrphan(slot, observer);
  return true;
}
