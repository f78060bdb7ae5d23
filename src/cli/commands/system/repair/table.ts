// `trackzero system repair table`: checks a changed partition table, mends it where needed, and records it.
import type { Command } from "commander";
import { defineRepair } from "../../../repair-command.js";
import { addTrustOption } from "../../../system-options.js";

export function define(command: Command): void {
  defineRepair(addTrustOption(command), {
    repair: "table",
    passwordLabel: "Password",
    question: "Check the partitions, and record them as they are now?",
    done: "The partitions agree with the drive's records.",
  });
}
