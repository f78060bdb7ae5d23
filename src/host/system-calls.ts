// The addon of native/addon.c, where it was built and this machine can load it.
import { existsSync } from "node:fs";
import { errorMessage } from "../errors.js";
import { packagePath } from "./package.js";

/** Each returns 0, or the errno of the call that failed. */
export interface SystemCalls {
  lock(bytes: Uint8Array): number;
  unlock(bytes: Uint8Array): number;
  raiseLockLimit(): number;
  forbidCoreDumps(): number;
}

export const SYSTEM_CALLS_FILE: string = "dist/native/addon.node";

/** The addon, or a phrase that says why there is none. */
export function loadSystemCalls(): SystemCalls | string {
  if (process.platform !== "linux") return "trackzero's addon is for Linux only";
  const path = packagePath(SYSTEM_CALLS_FILE);
  if (!existsSync(path)) return "trackzero was built without its addon, which needs a C compiler";
  try {
    const module = { exports: {} };
    process.dlopen(module, path);
    return module.exports as SystemCalls;
  } catch (error) {
    return `trackzero's addon does not load here (${errorMessage(error)})`;
  }
}
