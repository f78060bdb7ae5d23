// `trackzero system repair journal`: finds where a drive's encrypted part ends, and records that again.
import type { Command } from "commander";
import { defineRepair } from "../../../repair-command.js";
import { addBoundaryOption } from "../../../system-options.js";

export function define(command: Command): void {
  defineRepair(addBoundaryOption(command), {
    repair: "journal",
    passwordLabel: "Password",
    question: "Find where the encrypted part ends, and record that in the journal?",
    done: "The journal knows where the encrypted part ends.",
  });
}
