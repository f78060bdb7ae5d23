// Loads a native Node addon that is built on native/addon.inc.

/** The one export of an addon built on native/addon.inc. A typed array stands for its address: check every length. */
export type Addon = (operation: number, ...args: (number | Uint8Array)[]) => number;

export function openAddon(path: string): Addon {
  if (process.platform !== "linux") throw new Error(`${path} is built for Linux.`);
  const module = { exports: {} };
  process.dlopen(module, path);
  return module.exports as Addon;
}
