// Lists this user's mounted volumes, and cleans up after those that have crashed.
import { errorMessage } from "../errors.js";
import type { Observer } from "../progress.js";
import { lossMessage, untoldLosses } from "./keeper/losses.js";
import { describeMount, type KeptState } from "./keeper/mount-state.js";
import { cleanedUpWarning, clearIfDead, orphanState } from "./keeper/orphan.js";
import type { MountedVolume } from "./mounted-volume.js";
import { inheritedProblem } from "./nesting.js";
import { ask } from "./runtime/messages.js";
import { readSlots, type Slot } from "./runtime/slots.js";

const ANSWER_PATIENCE_MS = 60_000;

/** Undefined if the mount has ended, or has not begun. */
async function keptState(slot: Slot, writeOut: boolean, observer: Observer): Promise<KeptState | undefined> {
  const reply = await ask(slot.controlSocket, { type: "status", writeOut }, ANSWER_PATIENCE_MS);
  if (reply?.crash) observer.onWarning?.(cleanedUpWarning(slot.path, String(reply.crash)));
  if (reply) return reply.volume as KeptState | undefined;
  // One that cannot be cleared away, because it is busy or the last copy of its container, is listed as it is.
  return (await clearIfDead(slot, observer).catch(() => false)) ? undefined : orphanState(slot);
}

/** The mounts there are, by slot. `writeOut` waits for cached writes where they are likely to fail. */
export async function currentMounts(observer: Observer, writeOut = false): Promise<MountedVolume[]> {
  const found: MountedVolume[] = [];
  for (const slot of await readSlots()) {
    const kept = await keptState(slot, writeOut, observer).catch(
      (error: unknown): KeptState => ({ problems: [{ code: "keeper-silent", message: errorMessage(error) }] }),
    );
    if (kept) found.push(await describeMount(slot, kept));
  }
  // The oldest first, so that an outer volume's problem passes down through every level.
  const volumes: MountedVolume[] = [];
  for (const volume of found.reverse()) {
    const inherited = inheritedProblem(volume.path, volumes);
    volumes.push(inherited ? { ...volume, problems: [...volume.problems, inherited] } : volume);
  }
  return volumes.sort((a, b) => a.slot - b.slot);
}

/**
 * This user's mounted volumes, by slot. What a crash has left is cleaned up on the way. A mount that has ended with
 * a loss of data brings a warning each time, until a dismount or a new mount of that volume has reported it.
 */
export async function listMounted(observer: Observer = {}): Promise<MountedVolume[]> {
  const volumes = await currentMounts(observer, true);
  for (const loss of await untoldLosses()) observer.onWarning?.(lossMessage(loss));
  return volumes;
}
