// `trackzero favorites save`: adds the volumes that are mounted now to the favourites.
import type { Command } from "commander";
import { saveMountedAsFavorites } from "../../../mount/settings/favorites.js";
import { observed } from "../../observer.js";
import { type CommonFlags, printResult, say } from "../../output.js";

export function define(command: Command): void {
  command.action(async (flags: CommonFlags) => {
    const saved = await observed(saveMountedAsFavorites);
    printResult(flags, saved, saved.map(({ path }) => `${path} is a favourite.`).join("\n"));
    say(
      "A mount's timers, slot, KDF and keyfiles are not saved. `favorites add` takes the last two, and `settings` the timers.",
    );
  });
}
