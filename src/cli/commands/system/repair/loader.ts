// `trackzero system repair loader`: restores a drive's boot loader from a rescue disk.
import type { Command } from "commander";
import { defineRepair } from "../../../repair-command.js";

export function define(command: Command): void {
  defineRepair(command, {
    repair: "loader",
    question: "Restore the boot loader? The partition table and the key data stay as they are.",
    done: "The boot loader is restored.",
  });
}
