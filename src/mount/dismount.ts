// Dismounts volumes, inner ones first, and reports whatever data they have lost.
import { access, constants } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { DataLossError, errorMessage, RefusedError, TrackzeroError, UsageError } from "../errors.js";
import { pathExists, sameFile } from "../host/new-file.js";
import type { Observer } from "../progress.js";
import { damagePreventedMessage } from "./attach/hidden-volume-protection.js";
import { busy } from "./attach/teardown.js";
import { forgetLoss, type Loss, lossMessage, readLoss, untoldLosses } from "./keeper/losses.js";
import { cleanedUpWarning, dismountOrphan } from "./keeper/orphan.js";
import { canonical, isWithin, mountAt, readMountTable } from "./kernel/mount-table.js";
import { readStack } from "./kernel/stack.js";
import { currentMounts } from "./list.js";
import type { MountProblem } from "./mounted-volume.js";
import { inheritedProblem } from "./nesting.js";
import { ask, type Fields } from "./runtime/messages.js";
import { readSlots, type Slot } from "./runtime/slots.js";

const SILENT_WAIT_MS = 5000;

export interface DismountOptions extends Observer {
  /**
   * Dismount although files are open, or although the container has been deleted. What has been written is flushed
   * first; later writes are lost.
   */
  readonly force?: boolean | undefined;
  /** A new file to copy the container to, which saves one that was deleted while it was mounted. */
  readonly saveAs?: string | undefined;
}

export interface DismountedVolume {
  readonly slot: number;
  readonly path: string;
  readonly mountPoint: string | null;
  readonly damagePrevented: boolean;
}

/** What has been dismounted so far. It is filled as the work goes, so that an error loses none of it. */
interface Tally {
  readonly volumes: DismountedVolume[];
  readonly losses: Loss[];
  /** The containers that were open for writing, or have been saved. */
  readonly written: string[];
}

async function nestedIn(outer: Slot): Promise<Slot[]> {
  const folders = (await readStack(outer)).mounts.map(({ mountPoint }) => mountPoint);
  const inside = (path: string | null): boolean => path !== null && folders.some((folder) => isWithin(path, folder));
  const later = (await readSlots()).filter(({ startedMs }) => startedMs > outer.startedMs);
  return later.filter(({ path, mountPoint }) => inside(path) || inside(mountPoint));
}

async function checkSaving(slot: Slot, saveAs: string): Promise<void> {
  if (slot.asked === undefined) {
    throw new UsageError(`${slot.path} was mounted by release 0.1.0, which cannot save it. Copy its files instead.`);
  }
  const elsewhere = "Name a new file in a folder outside the volume.";
  if (await pathExists(saveAs)) throw new RefusedError(`${saveAs} exists already.`, elsewhere);
  const folder = await canonical(dirname(saveAs));
  const holder = mountAt(folder, await readMountTable());
  for (const ending of [slot, ...(await nestedIn(slot))]) {
    if (!(await readStack(ending)).mounts.some(({ id }) => id === holder?.id)) continue;
    throw new RefusedError(`${saveAs} would lie inside the volume that is being dismounted.`, elsewhere);
  }
  await access(folder, constants.W_OK).catch(() => {
    throw new RefusedError(`The folder ${folder} is missing or cannot be written.`, elsewhere);
  });
}

/** Writing out can take long, and for ever on a disk that has stalled. An interruption ends only our wait. */
async function askKeeper(slot: Slot, request: Fields, { onProgress, signal }: Observer): Promise<Fields | undefined> {
  const label = `Waiting for ${slot.path} to be written out and released`;
  const timer = setTimeout(() => onProgress?.({ label }), SILENT_WAIT_MS);
  try {
    return await ask(slot.controlSocket, request, 0, signal);
  } catch (error) {
    if (!signal?.aborted) throw error;
    throw new TrackzeroError(`Interrupted. ${slot.path} may still be mounted: \`trackzero list\` shows whether it is.`);
  } finally {
    clearTimeout(timer);
  }
}

/** Passes on a keeper's reply, and returns the reasons why data may be lost. */
function hearOut(slot: Slot, reply: Fields, { onWarning }: Observer): MountProblem[] {
  for (const warning of (reply.warnings ?? []) as string[]) onWarning?.(warning);
  if (reply.crash) onWarning?.(cleanedUpWarning(slot.path, String(reply.crash)));
  if (reply.damagePrevented === true) onWarning?.(damagePreventedMessage(slot.path, false));
  return (reply.causes ?? []) as MountProblem[];
}

/** A loss is not thrown here. Its note stays until somebody reports it. */
export async function dismountSlot(
  slot: Slot,
  options: DismountOptions,
  tally: Tally = { volumes: [], losses: [], written: [] },
): Promise<Tally> {
  const { force = false, saveAs } = options;
  if (saveAs !== undefined) await checkSaving(slot, saveAs);
  for (;;) {
    const [inner] = await nestedIn(slot);
    if (inner === undefined) break;
    if (!force) throw busy(slot.path, [`the volume ${inner.path} is mounted from or inside it, in slot ${inner.slot}`]);
    await dismountSlot(inner, { ...options, saveAs: undefined }, tally);
  }
  const reply = await askKeeper(slot, { type: "dismount", force, saveAs }, options);
  const heard = reply ? hearOut(slot, reply, options) : await dismountOrphan(slot, options);
  const causes = heard.length > 0 ? heard : (await readLoss(slot.folder))?.causes;
  if (causes) tally.losses.push({ ...slot, causes });
  const { path, mountPoint } = slot;
  if (saveAs !== undefined) tally.written.push(await canonical(saveAs));
  else if (!slot.readOnly && !causes) tally.written.push(path);
  tally.volumes.push({ slot: slot.slot, path, mountPoint, damagePrevented: reply?.damagePrevented === true });
  return tally;
}

/** An error if a container lies inside a volume that is still mounted, and whose data is in danger. */
async function dangerTo(path: string, observer: Observer): Promise<DataLossError[]> {
  if (!(await readSlots()).some(({ mountPoint }) => mountPoint !== null && isWithin(path, mountPoint))) return [];
  const problem = inheritedProblem(path, await currentMounts(observer, true));
  if (problem === undefined) return [];
  const remedy = "Keep the originals of what was copied to it. Dismounting the outer volume says what to do.";
  return [new DataLossError(`${path} is closed, but not safe. ${problem.message}\n${remedy}`)];
}

/** Dismounts each that it can. A loss of data outranks the other errors; those that are not thrown become warnings. */
async function dismountEach(slots: Slot[], earlier: Loss[], options: DismountOptions): Promise<DismountedVolume[]> {
  const tally: Tally = { volumes: [], losses: earlier, written: [] };
  const errors: unknown[] = [];
  for (const slot of slots) {
    if (options.signal?.aborted && errors.length > 0) break;
    if (tally.volumes.some((done) => done.slot === slot.slot)) continue;
    await dismountSlot(slot, options, tally).catch((error: unknown) => errors.push(error));
  }
  for (const path of tally.written) errors.push(...(await dangerTo(path, options)));
  for (const loss of tally.losses) {
    errors.push(new DataLossError(`${loss.path} is dismounted, but not safely. ${lossMessage(loss)}`));
    await forgetLoss(loss);
  }
  if (errors.length > 0 && slots.length > 1) {
    const sound = tally.volumes.filter(({ slot }) => !tally.losses.some((loss) => loss.slot === slot));
    if (sound.length > 0) options.onWarning?.(`Only some ended well: ${sound.map(({ path }) => path).join(", ")}.`);
  }
  for (const error of errors.slice(0, -1)) options.onWarning?.(errorMessage(error));
  if (errors.length > 0) throw errors.at(-1);
  return tally.volumes;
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

/**
 * Dismounts the volume that a slot number, a mount point or its own path names. A busy one is a RefusedError. If it
 * has lost data, it is dismounted, and then a DataLossError says so.
 */
export async function dismountVolume(
  target: string | number,
  options: DismountOptions = {},
): Promise<DismountedVolume[]> {
  if (options.saveAs === "") throw new UsageError("The name to save the container under is empty.");
  const slots = await slotsNamed(target);
  const name = typeof target === "number" ? target : await canonical(target);
  // A slot or a folder may since have gone to another volume, whose dismount is not to fail for that.
  const ended = slots.length > 0 ? [] : await untoldLosses();
  const earlier = ended.filter(({ slot, path, mountPoint }) => [slot, path, mountPoint].includes(name));
  if (slots.length + earlier.length === 0) {
    const thing = typeof target === "number" ? `Slot ${target} holds no` : `${target} is not a`;
    throw new TrackzeroError(`${thing} mounted volume of this user. \`trackzero list\` shows those there are.`);
  }
  return dismountEach(slots, earlier, { ...options, saveAs: options.saveAs && resolve(options.saveAs) });
}

/** Dismounts every volume that it can, inner ones first. If some stay or have lost data, it throws at the end. */
export async function dismountAll(options: DismountOptions = {}): Promise<DismountedVolume[]> {
  if (options.saveAs !== undefined) throw new UsageError("--save-as saves one volume, so name that one.");
  const earlier = await untoldLosses();
  return dismountEach(await readSlots(), earlier, options);
}
