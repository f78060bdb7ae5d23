/** The one export of an addon built on native/addon.inc. A typed array stands for its address: check every length. */
export type Addon = (operation: number, ...args: (number | Uint8Array)[]) => number;

export function openAddon(path: string): Addon {
  const module = { exports: {} };
  process.dlopen(module, path);
  return module.exports as Addon;
}
