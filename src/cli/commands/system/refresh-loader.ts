import type { Command } from "commander";
import { refreshSystemLoader } from "../../../system/operations.js";
import { systemStatus } from "../../../system/status.js";
import { observed } from "../../observer.js";
import { type CommonFlags, printResult } from "../../output.js";
import { DISK_ARGUMENT } from "../../system-options.js";

export function define(command: Command): void {
  command.argument(...DISK_ARGUMENT).action(async (disk: string, flags: CommonFlags) => {
    await observed((observer) => refreshSystemLoader(disk, observer));
    printResult(flags, await systemStatus(disk), "The boot loader is this version's.");
  });
}
