// Describes a mount from what the kernel shows to this process, which may not be what its keeper intended or sees.
import { devicePath, readAttribute } from "../kernel/block-devices.js";
import type { MountEntry } from "../kernel/mount-table.js";
import { readStack, type Stack, topDevice } from "../kernel/stack.js";
import type { MountedVolume, MountProblem } from "../mounted-volume.js";
import type { Slot } from "../runtime/slots.js";

/** What the kernel cannot tell. The keeper of release 0.1.0 sends only some of it, and a dead one nothing. */
export interface KeptState
  extends Partial<
    Pick<MountedVolume, "filesystem" | "failedWrites" | "problems" | "hiddenProtected" | "damagePrevented" | "info">
  > {
  /** Why writes are refused, where the mount table does not show that. */
  readonly refusingWrites?: string | undefined;
  /** What the file system's driver has complained of. */
  readonly driverSaid?: string | undefined;
}

export const ASKED_READ_ONLY = "that was asked for";

function placeProblems(slot: Slot, { mounts, reachable }: Stack): MountProblem[] {
  const unsafe = (folder: string): string => `What is written to ${folder} does not go into the volume.`;
  const covered = mounts.filter(({ mountPoint }) => !reachable.some((entry) => entry.mountPoint === mountPoint));
  const problems = covered.map(
    ({ mountPoint }): MountProblem => ({
      code: "covered",
      message: `Another file system is mounted over it. ${unsafe(mountPoint)}`,
    }),
  );
  if (slot.mountPoint === null || mounts.some(({ mountPoint }) => mountPoint === slot.mountPoint)) return problems;
  const elsewhere = reachable.at(-1)?.mountPoint;
  const where =
    elsewhere === undefined ? "It is still unlocked, but not mounted." : `It is now mounted on ${elsewhere}.`;
  const message = `${where} ${unsafe(slot.mountPoint)}`;
  return [...problems, { code: elsewhere === undefined ? "not-mounted" : "mount-moved", message }];
}

function readOnlyReason(slot: Slot, kept: KeptState, kernelSaysSo: boolean): string | null {
  if (slot.readOnly) return slot.asked?.readOnly === false ? "its container cannot be written" : ASKED_READ_ONLY;
  if (kept.damagePrevented) return "a write reached into its hidden volume";
  if (kept.refusingWrites !== undefined) return kept.refusingWrites;
  if (!kernelSaysSo) return null;
  if (kept.failedWrites) return "a write to it failed";
  return kept.driverSaid ? "of what its file system's driver reports" : "the kernel or another program made it so";
}

export async function describeMount(slot: Slot, kept: KeptState): Promise<MountedVolume> {
  const stack = await readStack(slot);
  const device = topDevice(stack);
  const mount: MountEntry | undefined =
    stack.reachable.find(({ mountPoint }) => mountPoint === slot.mountPoint) ?? stack.reachable.at(-1);
  const deviceIsReadOnly = device !== undefined && (await readAttribute(device.kernelName, "ro")) === "1";
  const reason = readOnlyReason(slot, kept, deviceIsReadOnly || mount?.readOnly === true);
  const said: MountProblem[] = kept.driverSaid
    ? [{ code: "driver-warning", message: `Its file system's driver says: ${kept.driverSaid}` }]
    : [];
  return {
    slot: slot.slot,
    path: slot.path,
    mountPoint: mount?.mountPoint ?? null,
    device: device ? devicePath(device) : slot.image,
    driver: stack.mappings.length > 0 ? "dm-crypt" : "fuse",
    filesystem: mount ? (kept.filesystem ?? mount.type) : null,
    readOnly: reason !== null,
    readOnlyReason: reason,
    failedWrites: kept.failedWrites ?? 0,
    problems: [...placeProblems(slot, stack), ...(kept.problems ?? []), ...said],
    hiddenProtected: kept.hiddenProtected ?? false,
    damagePrevented: kept.damagePrevented ?? false,
    info: kept.info ?? null,
  };
}
