// `trackzero system refresh-loader`: replaces a drive's boot loader with this version's.
import type { Command } from "commander";
import { refreshSystemLoader } from "../../../system/operations.js";
import { observed } from "../../observer.js";
import type { CommonFlags } from "../../output.js";
import { addPasswordOptions, type PasswordFlags, readCredentials } from "../../password-options.js";
import { DISK_ARGUMENT } from "../../system-options.js";
import { printAfterRepair } from "../../system-output.js";

interface Flags extends CommonFlags, PasswordFlags {
  readonly integration?: boolean;
  readonly promptLine?: string;
}

export function define(command: Command): void {
  command
    .argument(...DISK_ARGUMENT)
    .option("--prompt-line <text>", 'change the line of your own that the prompt shows; "" removes it')
    .option("--integration", "also refresh the scripts in an image's Linux system; needs the password");
  addPasswordOptions(command).action(async (disk: string, flags: Flags) => {
    const integration = flags.integration ? () => readCredentials(flags) : undefined;
    await observed((observer) => refreshSystemLoader(disk, { ...observer, integration, promptLine: flags.promptLine }));
    const refreshed = flags.integration ? "The boot loader and the Linux integration are" : "The boot loader is";
    const line = flags.promptLine === undefined ? "" : ` The prompt line is ${flags.promptLine ? "set" : "removed"}.`;
    await printAfterRepair(flags, disk, {}, `${refreshed} this version's.${line}`);
  });
}
