// `trackzero history`: lists the volumes that were mounted most recently.
import type { Command } from "commander";
import { readHistory } from "../../mount/settings/history.js";
import { type CommonFlags, printResult, say } from "../output.js";

export function define(command: Command): void {
  command.action(async (flags: CommonFlags) => {
    const paths = await readHistory();
    if (paths.length === 0 && !flags.json)
      say("The history is empty. It is kept after: trackzero settings set history on");
    printResult(flags, paths, paths.join("\n"));
  });
}
