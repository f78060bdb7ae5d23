// Parsers for option values: a whole number in a range, one name from a list, and an option that may repeat.
import { UsageError } from "../errors.js";

/** An option parser for a whole number within bounds. */
export function integerIn(flag: string, min: number, max: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text.trim()) ? Number(text) : Number.NaN;
    if (value >= min && value <= max) return value;
    throw new UsageError(`${flag} takes a whole number from ${min} to ${max}, not "${text}".`);
  };
}

/** An option parser for one of a list of lower-case names, typed in any case. */
export function oneOf<T extends string>(flag: string, names: readonly T[]): (text: string) => T {
  const parser = (text: string): T => {
    const name = names.find((candidate) => candidate === text.trim().toLowerCase());
    if (name !== undefined) return name;
    throw new UsageError(`${flag} takes one of ${names.join(", ")}; not "${text}".`);
  };
  // Shell completion offers the names.
  return Object.assign(parser, { names });
}

/** An option parser for a flag that may repeat. */
export function repeated(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, text];
}
