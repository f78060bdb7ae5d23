// `trackzero system repair original-loader`: gives a decrypted drive back its original boot loader.
import type { Command } from "commander";
import { defineRepair } from "../../../repair-command.js";

export function define(command: Command): void {
  defineRepair(command, {
    repair: "original-loader",
    question: "Restore the original loader, and erase the key data from the drive?",
    done: "The original loader is restored.",
  });
}
