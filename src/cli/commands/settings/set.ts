// `trackzero settings set`: changes one setting, or puts it back to its default.
import type { Command } from "commander";
import { changeSetting } from "../../../mount/settings/settings.js";
import type { CommonFlags } from "../../output.js";
import { printSettings } from "../settings.js";

export function define(command: Command): void {
  command
    .argument("<name>", "a name that `trackzero settings` shows")
    .argument("[values...]", "the value; several for a list")
    .action(async (name: string, values: string[], flags: CommonFlags) => {
      printSettings(flags, await changeSetting(name, values));
    });
}
