// `trackzero favorites mount`: mounts all the favourite volumes, or those named.
import { existsSync } from "node:fs";
import type { Command } from "commander";
import { errorMessage } from "../../../errors.js";
import { favoritesNamed, readFavorites } from "../../../mount/settings/favorites.js";
import { readSettings } from "../../../mount/settings/settings.js";
import { addMountOptions, type MountFlags, mountOptionsFrom, passwordSourceFrom } from "../../mount-flags.js";
import { mountedLine, mounter } from "../../mounting.js";
import { printResult, say } from "../../output.js";
import { askYesNo, hasTerminal } from "../../prompts.js";

interface Flags extends MountFlags {
  readonly atLogin?: boolean;
}

async function mountFavorites(names: readonly string[], flags: Flags): Promise<void> {
  const all = await readFavorites();
  const named = names.length > 0 ? names.flatMap((name) => favoritesNamed(all, name)) : all;
  // A favourite may lie inside an earlier one, so whether it is there shows only when its turn comes.
  const isWanted = ({ path }: { path: string }): boolean => !flags.atLogin || existsSync(path);
  const user = mounter(passwordSourceFrom(flags), await readSettings());
  const volumes = await user.favorites(named, mountOptionsFrom(flags), isWanted);
  if (volumes.length === 0 && !flags.atLogin) {
    say(all.length === 0 ? "There are no favourites." : "They are mounted already.");
  }
  printResult(flags, volumes, volumes.map(mountedLine).join("\n"));
}

export function define(command: Command): void {
  addMountOptions(command)
    .argument("[paths...]", "only these volumes or mount points")
    .option("--at-login", "skip those that are not plugged in, and after a failure offer to try again")
    .action(async (names: string[], flags: Flags) => {
      for (;;) {
        try {
          return await mountFavorites(names, flags);
        } catch (error) {
          // The window that a desktop opens at login closes when we end, before anybody could read why.
          if (!flags.atLogin || !hasTerminal() || errorMessage(error) === "Cancelled.") throw error;
          say(errorMessage(error));
          if (!(await askYesNo("Try again?", true))) throw error;
        }
      }
    });
}
