// `trackzero favorites at-login`: shows or sets whether the favourite volumes are mounted at login.
import type { Command } from "commander";
import { autostartPath, mountsAtLogin, setMountAtLogin } from "../../../mount/settings/autostart.js";
import { readField, yesOrNo } from "../../../mount/settings/user-files.js";
import { type CommonFlags, printResult } from "../../output.js";

export function define(command: Command): void {
  command
    .argument("[state]", "on or off; with neither, show which it is")
    .action(async (state: string | undefined, flags: CommonFlags) => {
      if (state !== undefined) await setMountAtLogin(readField("at-login", yesOrNo, state));
      const [atLogin, path] = [mountsAtLogin(), autostartPath()];
      const text = atLogin
        ? `The favourites are mounted when you log in to a desktop, through ${path}`
        : "The favourites are not mounted at login.";
      printResult(flags, { atLogin, path }, text);
    });
}
