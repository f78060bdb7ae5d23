// The addon of native/node, where it was built and this machine can load it.
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { errorMessage } from "../errors.js";
import { packagePath } from "./package.js";

/** native/node/memory.c. Each returns 0, or the errno of the call that failed. */
export interface MemoryCalls {
  lock(bytes: Uint8Array): number;
  unlock(bytes: Uint8Array): number;
  raiseLockLimit(): number;
  forbidCoreDumps(): number;
}

/** native/node/fuse.c. A negative number is the errno of the call that failed. */
export interface FuseCalls {
  socketPair(): [number, number] | number;
  receiveDescriptor(socket: number): number;
}

/** native/node/live.c. A number is 0, or the errno of the call that failed. */
export interface LiveCalls {
  lockAllMemory(): number;
  lockUsedMemory(): number;
  hasLauncherFilter(): boolean;
  isIoFlusher(): boolean;
  lockFile(fd: number): number;
  mountRamfs(folder: string): number;
  detachMount(folder: string): number;
  deviceMapper(fd: number, command: number, request: Uint8Array): number;
}

type Xts = (dataSchedule: Uint8Array, tweakSchedule: Uint8Array, data: Uint8Array, firstUnit: number) => void;
type Pbkdf2Loop = (inner: Uint8Array, outer: Uint8Array, u: Uint8Array, t: Uint8Array, count: number) => void;

/** native/node/crypto.c. These exist only on x86-64, and those for AES only with AES-NI. */
export interface CryptoCalls {
  readonly aesExpandKey?: (schedule: Uint8Array, key: Uint8Array) => void;
  readonly aesXtsEncrypt?: Xts;
  readonly aesXtsDecrypt?: Xts;
  readonly pbkdf2Sha256?: Pbkdf2Loop;
  readonly pbkdf2Sha512?: Pbkdf2Loop;
}

/** Every function throws a TypeError for an argument of the wrong type, length or range. */
export type Addon = MemoryCalls & FuseCalls & LiveCalls & CryptoCalls;

export const ADDON_FILE: string = "dist/native/addon.node";
/** Nothing loads from a medium that is mounted noexec. A traveler folder then copies Node, and the addon beside it. */
export const ADDON_BESIDE_NODE: string = "trackzero-addon.node";

let loaded: Addon | undefined;

/** The addon, or a phrase that says why there is none. Once it is loaded, this touches no file. */
export function loadAddon(): Addon | string {
  if (loaded) return loaded;
  if (process.platform !== "linux") return "trackzero's addon is for Linux only";
  if (!existsSync(packagePath(ADDON_FILE))) return "trackzero was built without its addon, which needs a C compiler";
  let problem: unknown;
  for (const path of [packagePath(ADDON_FILE), join(dirname(process.execPath), ADDON_BESIDE_NODE)]) {
    try {
      const module = { exports: {} };
      process.dlopen(module, path);
      loaded = module.exports as Addon;
      return loaded;
    } catch (error) {
      problem ??= error;
    }
  }
  return `trackzero's addon does not load here (${errorMessage(problem)})`;
}
