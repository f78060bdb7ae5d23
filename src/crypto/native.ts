// The addons of native/, where this machine can run them. Each has a slower twin that runs anywhere.
import { packagePath } from "../host/package.js";

/** A typed array stands for its address, so the caller checks every length. */
export type Addon = (operation: number, ...args: (number | Uint8Array)[]) => number;

export const ADDON_NAMES = ["aes-xts", "pbkdf2-sha2"] as const;
type AddonName = (typeof ADDON_NAMES)[number];

export const addonFile = (name: AddonName): string => `dist/native/${name}.node`;

const loaded = new Map<AddonName, Addon | undefined>();

function load(name: AddonName): Addon | undefined {
  if (process.arch !== "x64") return undefined;
  const module = { exports: {} };
  try {
    process.dlopen(module, packagePath(addonFile(name)));
  } catch {
    // It was built without nasm, lies on a medium that lets nothing be run, or needs a function that this Node lacks.
    return undefined;
  }
  const addon = module.exports as Addon;
  return addon(0) === 1 ? addon : undefined;
}

/** Undefined also if the processor lacks its instructions, which operation 0 tells. */
export function nativeAddon(name: AddonName): Addon | undefined {
  if (!loaded.has(name)) loaded.set(name, load(name));
  return loaded.get(name);
}
