// `trackzero history clear`: erases the list of recently mounted volumes.
import type { Command } from "commander";
import { clearHistory } from "../../../mount/settings/history.js";
import { type CommonFlags, printResult } from "../../output.js";

export function define(command: Command): void {
  command.action(async (flags: CommonFlags) => {
    await clearHistory();
    printResult(flags, [], "The history is cleared.");
  });
}
