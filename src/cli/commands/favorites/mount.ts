import type { Command } from "commander";
import { favoritesNamed, readFavorites } from "../../../mount/favorites.js";
import { readSettings } from "../../../mount/settings.js";
import { addMountOptions, type MountFlags, mountOptionsFrom, passwordSourceFrom } from "../../mount-flags.js";
import { mountedLine, mounter } from "../../mounting.js";
import { printResult, say } from "../../output.js";

export function define(command: Command): void {
  addMountOptions(command)
    .argument("[paths...]", "only these volumes or mount points")
    .action(async (names: string[], flags: MountFlags) => {
      const all = await readFavorites();
      const chosen = names.length > 0 ? names.flatMap((name) => favoritesNamed(all, name)) : all;
      const volumes = await mounter(passwordSourceFrom(flags), await readSettings()).favorites(
        chosen,
        mountOptionsFrom(flags),
      );
      if (volumes.length === 0) say(all.length === 0 ? "There are no favourites." : "They are mounted already.");
      printResult(flags, volumes, volumes.map(mountedLine).join("\n"));
    });
}
