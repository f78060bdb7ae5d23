// Copies chosen Linux kernel modules with their dependencies, and indexes them for busybox's modprobe.
import { cp, readdir, readFile, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { TrackzeroError } from "../src/errors.js";

interface Module {
  readonly path: string;
  /** All that it needs, ordered as modules.dep has it: the last is loaded first. */
  readonly needs: readonly string[];
  readonly aliases: readonly string[];
}

function moduleName(path: string): string {
  return basename(path, ".ko").replaceAll("-", "_");
}

function modinfo(contents: string, key: string): string[] {
  return [...contents.matchAll(new RegExp(`\\0${key}=([^\\0]+)`, "g"))].map(([, value = ""]) => value);
}

/**
 * Copies modules and all they need from one /lib/modules/VERSION to another,
 * and writes the two indexes that busybox's modprobe reads.
 */
export async function copyModules(from: string, to: string, names: readonly string[]): Promise<void> {
  const files = (await readdir(from, { recursive: true })).filter((path) => path.endsWith(".ko"));
  const paths = new Map(files.map((path) => [moduleName(path), path]));
  const modules = new Map<string, Module>();

  async function add(name: string): Promise<Module> {
    const path = paths.get(moduleName(name));
    if (path === undefined) throw new TrackzeroError(`The guest's kernel has no module ${name}.`);
    const known = modules.get(path);
    if (known) return known;
    const contents = await readFile(join(from, path), "latin1");
    const loadOrder = new Set<string>();
    for (const dependency of modinfo(contents, "depends").flatMap((list) => list.split(","))) {
      const needed = await add(dependency);
      for (const earlier of [...needed.needs.toReversed(), needed.path]) loadOrder.add(earlier);
    }
    const module = { path, needs: [...loadOrder].reverse(), aliases: modinfo(contents, "alias") };
    modules.set(path, module);
    await cp(join(from, path), join(to, path));
    return module;
  }

  const builtIn = (await readFile(join(from, "modules.builtin"), "utf8")).split("\n").map(moduleName);
  for (const name of names) if (!builtIn.includes(moduleName(name))) await add(name);
  const all = [...modules.values()];
  const aliasLines = all.flatMap(({ path, aliases }) => aliases.map((alias) => `alias ${alias} ${moduleName(path)}\n`));
  await writeFile(join(to, "modules.dep"), all.map(({ path, needs }) => `${path}: ${needs.join(" ")}\n`).join(""));
  await writeFile(join(to, "modules.alias"), aliasLines.join(""));
  await cp(join(from, "modules.builtin"), join(to, "modules.builtin"));
}
