// `trackzero system refresh-loader`: replaces a drive's boot loader with this version's.
import type { Command } from "commander";
import { refreshSystemLoader } from "../../../system/operations.js";
import { observed } from "../../observer.js";
import type { CommonFlags } from "../../output.js";
import { DISK_ARGUMENT } from "../../system-options.js";
import { printAfterRepair } from "../../system-output.js";

export function define(command: Command): void {
  command.argument(...DISK_ARGUMENT).action(async (disk: string, flags: CommonFlags) => {
    await observed((observer) => refreshSystemLoader(disk, observer));
    await printAfterRepair(flags, disk, {}, "The boot loader is this version's.");
  });
}
