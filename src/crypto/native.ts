// The addons of native/, where this machine can run them. Each has a slower twin that runs anywhere.
import { type Addon, openAddon } from "../host/addon.js";
import { packagePath } from "../host/package.js";

export const ADDON_NAMES = ["aes-xts", "pbkdf2-sha2"] as const;
type AddonName = (typeof ADDON_NAMES)[number];

export const addonFile = (name: AddonName): string => `dist/native/${name}.node`;

const loaded = new Map<AddonName, Addon | undefined>();

function load(name: AddonName): Addon | undefined {
  if (process.arch !== "x64") return undefined;
  try {
    const addon = openAddon(packagePath(addonFile(name)));
    return addon(0) === 1 ? addon : undefined;
  } catch {
    // It was built without nasm, lies on a medium that lets nothing be run, or needs a function that this Node lacks.
    return undefined;
  }
}

/** Undefined also if the processor lacks its instructions, which operation 0 tells. */
export function nativeAddon(name: AddonName): Addon | undefined {
  if (!loaded.has(name)) loaded.set(name, load(name));
  return loaded.get(name);
}
