// `trackzero escrow retire`: marks a machine's key as no longer in use, and keeps it for backups.
import type { Command } from "commander";
import { retireInEscrow } from "../../../system/escrow/retire.js";
import { type CommonFlags, printResult } from "../../output.js";

export function define(command: Command): void {
  command
    .argument("<machine>", "its name, or its drive id")
    .requiredOption("--escrow <folder>", "the escrow folder")
    .action(async (machine: string, flags: CommonFlags & { readonly escrow: string }) => {
      const result = await retireInEscrow(flags.escrow, machine);
      const text = `${result.machine} is retired${result.changed ? "" : " already"}. Its key is kept, for backups.`;
      printResult(flags, result, text);
    });
}
