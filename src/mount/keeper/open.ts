// The keeper's first half: from a request to a mounted file system.
import { lstat, mkdir } from "node:fs/promises";
import { errorMessage, TrackzeroError, WrongPasswordError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import type { OpenVolume } from "../../volume/open.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import type { Attachment, DriverChoice } from "../attach/attachment.js";
import { attachThroughDm, dmObstacle } from "../attach/dm-crypt.js";
import { attachThroughFuse } from "../attach/fuse.js";
import { fuseObstacle } from "../attach/fuse-helper.js";
import { removeMappings } from "../attach/teardown.js";
import { canonical } from "../kernel/mount-table.js";
import { type AccessOptions, openForAccess } from "../open-target.js";
import {
  type AskedFor,
  type AutoDismount,
  type Place,
  type Slot,
  takeNumber,
  writeMountRecord,
} from "../runtime/slots.js";
import { openWatched, type WatchedVolume } from "./container-watch.js";
import type { Terminal } from "./notify.js";

/** What a keeper is to mount. Its paths are canonical. */
export interface KeeperRequest {
  readonly path: string;
  /** Tried in turn. */
  readonly credentials: readonly Credentials[];
  readonly access: Omit<AccessOptions, keyof Observer>;
  /** A folder, the start of one that ends in the slot's number, or null for no file system. */
  readonly target: { readonly mountPoint: string } | { readonly prefix: string } | null;
  readonly filesystem: string | undefined;
  readonly filesystemOptions: readonly string[];
  readonly driver: DriverChoice;
  readonly slot: number | undefined;
  readonly autoDismount: AutoDismount;
  readonly terminal: Terminal | undefined;
  readonly asked: AskedFor;
  /** The keeper's parent, if the mount is to end with it. */
  readonly callerPid: number | undefined;
}

async function unlock({ path, credentials, access }: KeeperRequest, observer: Observer): Promise<OpenVolume> {
  let failure: unknown = new WrongPasswordError(`There is no password to try on ${path}.`);
  try {
    for (const candidate of credentials) {
      try {
        return await openForAccess(path, candidate, { ...access, ...observer }, "partition");
      } catch (error) {
        if (!(error instanceof WrongPasswordError)) throw error;
        failure = error;
      }
    }
    throw failure;
  } finally {
    for (const given of [...credentials, access.protectHidden]) {
      if (given?.password instanceof Uint8Array) given.password.fill(0);
    }
  }
}

export function openForKeeper(request: KeeperRequest, observer: Observer): Promise<WatchedVolume> {
  return openWatched(request.path, !request.access.system, () => unlock(request, observer));
}

/** Takes a slot, makes the mount point if need be, and writes the record. From then on others can clean up. */
export async function register(request: KeeperRequest, place: Place, readOnly: boolean): Promise<Slot> {
  const { path, target, autoDismount, asked } = request;
  const slot = await takeNumber(place, request.slot);
  const mountPoint = target && ("prefix" in target ? await canonical(target.prefix + slot) : target.mountPoint);
  const created = await (mountPoint ? mkdir(mountPoint, { recursive: true }) : undefined)?.catch((error: unknown) => {
    throw new TrackzeroError(`The mount point ${mountPoint} cannot be made: ${errorMessage(error)}`);
  });
  const createdMountPoint = created !== undefined;
  const record = { slot, path, mountPoint, createdMountPoint, readOnly, startedMs: Date.now(), autoDismount, asked };
  const createdInode = mountPoint && createdMountPoint ? (await lstat(mountPoint)).ino : undefined;
  await writeMountRecord({ ...place, ...record, createdInode });
  return { ...place, ...record, createdInode };
}

export async function attach(
  volume: OpenVolume,
  slot: Slot,
  { driver, onWarning }: { readonly driver: DriverChoice } & Observer,
  onDamagePrevented: () => void,
): Promise<Attachment> {
  const noFuse = driver === "dm-crypt" ? "it was not asked for" : fuseObstacle();
  let noDm = driver === "fuse" ? "it was not asked for" : dmObstacle(volume);
  // Only our own server can turn a volume read-only at the very write that it refuses.
  const fuseIsBetter = volume.hiddenRange !== undefined && !volume.readOnly && noFuse === undefined;
  if (noDm === undefined && volume.mapping && !fuseIsBetter) {
    try {
      return await attachThroughDm({ ...volume, mapping: volume.mapping }, slot, onDamagePrevented);
    } catch (error) {
      await removeMappings(slot, true);
      noDm = `the kernel did not take ${volume.info.cipher} or the mapping (${errorMessage(error).replaceAll("\n", " ")})`;
      if (noFuse === undefined) onWarning?.(`Using FUSE in place of dm-crypt: ${noDm}.`);
    }
  }
  if (noFuse === undefined) return attachThroughFuse(volume, slot, onDamagePrevented);
  throw new TrackzeroError(
    `${slot.path} opens, but cannot be made into a device here.\nNot with dm-crypt: ${noDm}.\nNot with FUSE: ${noFuse}.\n` +
      "`trackzero serve` and `trackzero volume export` need neither.",
  );
}
