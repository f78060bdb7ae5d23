import { errorMessage, TrackzeroError } from "../errors.js";
import type { Observer } from "../progress.js";
import { sameFile } from "../volume/new-file.js";
import { clearIfDead, crashWarning } from "./list.js";
import { ask } from "./messages.js";
import { canonical, isWithin } from "./mount-table.js";
import { damagePreventedMessage } from "./protection.js";
import { readSlots, type Slot } from "./slots.js";
import { busy, forget, readStack, tearDown } from "./teardown.js";

export interface DismountOptions extends Observer {
  /** Dismount although files are open. What has been written is flushed first; later writes fail. */
  readonly force?: boolean | undefined;
}

export interface DismountedVolume {
  readonly slot: number;
  readonly path: string;
  readonly mountPoint: string | null;
  readonly damagePrevented: boolean;
}

async function nestedIn(outer: Slot): Promise<Slot[]> {
  const folders = (await readStack(outer)).mounts.map(({ mountPoint }) => mountPoint);
  const inside = (path: string | null): boolean => path !== null && folders.some((folder) => isWithin(path, folder));
  const later = (await readSlots()).filter(({ startedMs }) => startedMs > outer.startedMs);
  return later.filter(({ path, mountPoint }) => inside(path) || inside(mountPoint));
}

export async function dismountSlot(slot: Slot, options: DismountOptions): Promise<DismountedVolume[]> {
  const { force = false, onWarning } = options;
  const done: DismountedVolume[] = [];
  for (;;) {
    const [inner] = await nestedIn(slot);
    if (inner === undefined) break;
    if (!force) throw busy(slot.path, [`the volume ${inner.path} is mounted from or inside it, in slot ${inner.slot}`]);
    done.push(...(await dismountSlot(inner, options)));
  }
  const reply = await ask(slot.controlSocket, { type: "dismount", force });
  if (reply === undefined && !(await clearIfDead(slot, options))) {
    await tearDown(slot, force);
    await forget(slot);
  }
  const damagePrevented = reply?.damagePrevented === true;
  if (reply?.crash) onWarning?.(crashWarning(slot.path, reply.crash));
  if (damagePrevented) onWarning?.(damagePreventedMessage(slot.path, false));
  return [...done, { slot: slot.slot, path: slot.path, mountPoint: slot.mountPoint, damagePrevented }];
}

/** The mounts that a slot number, a mount point, a volume's path or a decrypted device names. */
export async function slotsNamed(target: string | number): Promise<Slot[]> {
  const slots = await readSlots();
  if (typeof target === "number") return slots.filter(({ slot }) => slot === target);
  const path = await canonical(target);
  const found: Slot[] = [];
  for (const slot of slots) {
    const { mappings, loops, mounts } = await readStack(slot);
    const devices = [...mappings, ...loops].map(({ kernelName }) => `/dev/${kernelName}`);
    const names = [slot.path, slot.mountPoint, slot.image, `/dev/mapper/${slot.name}`, ...devices];
    const named = names.includes(path) || mounts.some(({ mountPoint }) => mountPoint === path);
    if (named || (await sameFile(path, slot.path))) found.push(slot);
  }
  return found;
}

/** Dismounts the volume that a slot number, a mount point or its own path names. A busy one is a RefusedError. */
export async function dismountVolume(
  target: string | number,
  options: DismountOptions = {},
): Promise<DismountedVolume[]> {
  const slots = await slotsNamed(target);
  if (slots.length === 0) {
    const thing = typeof target === "number" ? `Slot ${target} holds no` : `${target} is not a`;
    throw new TrackzeroError(`${thing} mounted volume of this user. \`trackzero list\` shows those there are.`);
  }
  const done: DismountedVolume[] = [];
  for (const slot of slots) done.push(...(await dismountSlot(slot, options)));
  return done;
}

/** Dismounts every volume that it can, inner ones first. If some stay, the last one's error is thrown at the end. */
export async function dismountAll(options: DismountOptions = {}): Promise<DismountedVolume[]> {
  const done: DismountedVolume[] = [];
  const errors: unknown[] = [];
  for (const slot of await readSlots()) {
    await dismountSlot(slot, options).then(
      (volumes) => done.push(...volumes),
      (error: unknown) => errors.push(error),
    );
  }
  for (const error of errors.slice(0, -1)) options.onWarning?.(errorMessage(error));
  if (errors.length > 0) throw errors.at(-1);
  return done;
}
