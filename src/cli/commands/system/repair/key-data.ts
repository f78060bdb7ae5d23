// `trackzero system repair key-data`: restores a drive's key data, and so its password, from a rescue disk.
import type { Command } from "commander";
import { defineRepair } from "../../../repair-command.js";
import { addBoundaryOption } from "../../../system-options.js";

export function define(command: Command): void {
  defineRepair(addBoundaryOption(command), {
    repair: "key-data",
    passwordLabel: "The rescue disk's password",
    question: "Restore key data? The drive's present password will stop working.",
    done: "The key data is restored: the drive now opens with the rescue disk's password.",
  });
}
