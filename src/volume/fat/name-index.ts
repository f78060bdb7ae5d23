// The names in one folder. Each entry has a name of its own, even where those on the volume collide.
import type { FatEntry } from "./entries.js";
import { nameKey } from "./names.js";

type Groups = Map<string, FatEntry[]>;

function join(groups: Groups, name: string, entry: FatEntry): void {
  const group = groups.get(nameKey(name));
  if (group) group.push(entry);
  else groups.set(nameKey(name), [entry]);
}

function leave(groups: Groups, name: string, entry: FatEntry): void {
  const others = groups.get(nameKey(name))?.filter((one) => one !== entry) ?? [];
  if (others.length > 0) groups.set(nameKey(name), others);
  else groups.delete(nameKey(name));
}

export class NameIndex {
  readonly #byName = new Map<string, FatEntry>();
  readonly #byKey: Groups = new Map();
  readonly #byShortKey: Groups = new Map();

  /** An entry whose name an earlier one has goes by its short name, or failing that gets a number. */
  constructor(entries: readonly FatEntry[]) {
    const twins: FatEntry[] = [];
    for (const entry of entries) {
      if (this.#byName.has(entry.name)) twins.push(entry);
      else this.add(entry);
    }
    let number = 1;
    for (const entry of twins) {
      entry.name = entry.shortName;
      while (this.find(entry.name)) entry.name = entry.shortName.replace(/(\.[^.]*)?$/, `~${++number}$&`);
      this.add(entry);
    }
  }

  get size(): number {
    return this.#byName.size;
  }

  /** In the order in which they are stored. */
  list(): FatEntry[] {
    return [...this.#byName.values()].sort((a, b) => a.offset - b.offset);
  }

  /** The entry with exactly this name, or else the first with this name in another case. Short aliases do not count. */
  find(name: string): FatEntry | undefined {
    return this.#byName.get(name) ?? this.#byKey.get(nameKey(name))?.[0];
  }

  withShortName(name: string): readonly FatEntry[] {
    return this.#byShortKey.get(nameKey(name)) ?? [];
  }

  /** Whether it is in use as a long or a short name. */
  has(name: string): boolean {
    const key = nameKey(name);
    return this.#byKey.has(key) || this.#byShortKey.has(key);
  }

  add(entry: FatEntry): void {
    this.#byName.set(entry.name, entry);
    join(this.#byKey, entry.name, entry);
    join(this.#byShortKey, entry.shortName, entry);
  }

  remove(entry: FatEntry): void {
    this.#byName.delete(entry.name);
    leave(this.#byKey, entry.name, entry);
    leave(this.#byShortKey, entry.shortName, entry);
  }
}
