// `trackzero favorites`: lists the favourite volumes.
import type { Command } from "commander";
import { type Favorite, readFavorites } from "../../mount/settings/favorites.js";
import { type CommonFlags, columns, printResult, say } from "../output.js";

function rowOf({ path, mountPoint, readOnly, system, partition, filesystem, mountOptions = [] }: Favorite): string[] {
  const notes = [readOnly && "read-only", system && "system", partition && `partition ${partition}`];
  return [
    path,
    filesystem === "none" ? "-" : (mountPoint ?? "(default)"),
    [...notes, ...mountOptions].filter(Boolean).join(", "),
  ];
}

export function define(command: Command): void {
  command.action(async (flags: CommonFlags) => {
    const favorites = await readFavorites();
    if (favorites.length === 0 && !flags.json)
      say("There are no favourites. Add one: trackzero favorites add PATH FOLDER");
    else printResult(flags, favorites, columns([["VOLUME", "MOUNT POINT", "OPTIONS"], ...favorites.map(rowOf)]));
  });
}
