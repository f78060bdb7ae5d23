// `trackzero system check`: says what encrypting a disk would do, or why it cannot be encrypted.
import type { Command } from "commander";
import { checkSystem } from "../../../system/operations.js";
import { observed } from "../../observer.js";
import { type CommonFlags, EXIT_CODES, printResult, say } from "../../output.js";
import { addScopeOptions, DISK_ARGUMENT, type ScopeFlags, scopeOptions } from "../../system-options.js";
import { checkText } from "../../system-output.js";

export function define(command: Command): void {
  addScopeOptions(command.argument(...DISK_ARGUMENT)).action(async (disk: string, flags: CommonFlags & ScopeFlags) => {
    const check = await observed((observer) => checkSystem(disk, { ...scopeOptions(flags), ...observer }));
    printResult(flags, check, checkText(check));
    for (const { reason, remedy } of check.obstacles) say(`${reason}\n${remedy}`);
    if (!check.canEncrypt) process.exitCode = EXIT_CODES.refused;
  });
}
