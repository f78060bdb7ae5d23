import { isListening } from "../disk/nbd-server-socket.js";
import { errorMessage } from "../errors.js";
import type { Observer } from "../progress.js";
import { ask } from "./messages.js";
import type { MountedVolume } from "./mounted-volume.js";
import { readSlots, type Slot } from "./slots.js";
import { forget, readStack, tearDown } from "./teardown.js";

const ANSWER_PATIENCE_MS = 60_000;

export function crashWarning(path: string, cause: unknown = "its keeper process died"): string {
  return `Cleaned up after ${path}: ${cause}. Writes that had not been flushed are lost; check its file system.`;
}

async function fromRecord(slot: Slot): Promise<MountedVolume> {
  const { mappings, loops, mounts } = await readStack(slot);
  const loop = loops[0] && `/dev/${loops[0].kernelName}`;
  return {
    slot: slot.slot,
    path: slot.path,
    mountPoint: slot.mountPoint,
    device: mappings.length > 0 ? `/dev/mapper/${slot.name}` : (loop ?? slot.image),
    driver: mappings.length > 0 ? "dm-crypt" : "fuse",
    filesystem: mounts[0]?.type ?? null,
    readOnly: slot.readOnly,
    hiddenProtected: false,
    damagePrevented: false,
    info: null,
  };
}

/** dm-crypt goes on working without a keeper. */
export async function survivesItsKeeper(slot: Slot): Promise<boolean> {
  const { mappings, mounts } = await readStack(slot);
  return mappings[0]?.mapperName === slot.name && (slot.mountPoint === null || mounts.length > 0);
}

/** Removes what is left of a mount whose keeper has died. Returns false if there was no need. */
export async function clearIfDead(slot: Slot, { onWarning }: Observer): Promise<boolean> {
  if ((await isListening(slot.controlSocket)) || (await survivesItsKeeper(slot))) return false;
  // A keeper removes its record before its socket, so one that has just finished is not taken for a crash.
  if (!(await readSlots()).some(({ folder }) => folder === slot.folder)) return true;
  await tearDown(slot, true);
  await forget(slot);
  onWarning?.(crashWarning(slot.path));
  return true;
}

async function describe(slot: Slot, observer: Observer): Promise<MountedVolume | undefined> {
  try {
    const reply = await ask(slot.controlSocket, { type: "status" }, ANSWER_PATIENCE_MS);
    if (reply?.crash) observer.onWarning?.(crashWarning(slot.path, reply.crash));
    if (reply) return reply.volume as MountedVolume | undefined;
    if (await clearIfDead(slot, observer)) return undefined;
  } catch (error) {
    observer.onWarning?.(`${slot.path}: ${errorMessage(error)}`);
  }
  return fromRecord(slot);
}

/** This user's mounted volumes, by slot. What a crash has left is cleaned up on the way, with a warning. */
export async function listMounted(observer: Observer = {}): Promise<MountedVolume[]> {
  const volumes: MountedVolume[] = [];
  for (const slot of await readSlots()) {
    const volume = await describe(slot, observer);
    if (volume) volumes.push(volume);
  }
  return volumes.sort((a, b) => a.slot - b.slot);
}
