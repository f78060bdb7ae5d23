// `trackzero system status`: shows how much of a drive is encrypted, without needing its password.
import type { Command } from "commander";
import { systemStatus } from "../../../system/preflight/status.js";
import { type CommonFlags, printResult } from "../../output.js";
import { DISK_ARGUMENT } from "../../system-options.js";
import { statusText } from "../../system-output.js";

export function define(command: Command): void {
  command.argument(...DISK_ARGUMENT).action(async (disk: string, flags: CommonFlags) => {
    const status = await systemStatus(disk);
    printResult(flags, status, statusText(status));
  });
}
