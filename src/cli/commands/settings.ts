// `trackzero settings`: shows the settings for mounting.
import type { Command } from "commander";
import { readSettings, type Settings, settingsPath } from "../../mount/settings/settings.js";
import { type CommonFlags, columns, printResult } from "../output.js";

export function printSettings(flags: CommonFlags, settings: Settings): void {
  const rows = Object.entries(settings).map(([key, value]) => [
    key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`),
    [value].flat().join(", ") || "(none)",
  ]);
  printResult(flags, settings, `${columns(rows)}\n\nThey are kept in ${settingsPath()}`);
}

export function define(command: Command): void {
  command.action(async (flags: CommonFlags) => printSettings(flags, await readSettings()));
}
