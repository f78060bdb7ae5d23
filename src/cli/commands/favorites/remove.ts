// `trackzero favorites remove`: takes a volume off the list of favourites.
import type { Command } from "commander";
import { removeFavorite } from "../../../mount/settings/favorites.js";
import { type CommonFlags, printResult } from "../../output.js";

export function define(command: Command): void {
  command.argument("<path>", "the volume, or its mount point").action(async (path: string, flags: CommonFlags) => {
    const removed = await removeFavorite(path);
    printResult(flags, removed, removed.map((favorite) => `${favorite.path} is no longer a favourite.`).join("\n"));
  });
}
