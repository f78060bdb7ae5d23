// `trackzero traveler`: writes a portable copy of trackzero that runs on a machine without Node.
import type { Command } from "commander";
import { createTraveler } from "../../mount/traveler/traveler.js";
import { observed } from "../observer.js";
import { type CommonFlags, printResult } from "../output.js";

export function define(command: Command): void {
  command
    .argument("<folder>", "the folder to write, or to update; its settings are kept")
    .option("--node <file>", "the Node binary to take along, in place of the one that is running")
    .action(async (folder: string, flags: CommonFlags & { node?: string }) => {
      const launcher = await observed((observer) => createTraveler(folder, { node: flags.node, ...observer }));
      printResult(flags, { launcher }, `Run it as ${launcher}`);
    });
}
