// `trackzero settings reset`: puts every setting back to its default.
import type { Command } from "commander";
import { DEFAULT_SETTINGS, resetSettings } from "../../../mount/settings/settings.js";
import type { CommonFlags } from "../../output.js";
import { printSettings } from "../settings.js";

export function define(command: Command): void {
  command.action(async (flags: CommonFlags) => {
    await resetSettings();
    printSettings(flags, DEFAULT_SETTINGS);
  });
}
