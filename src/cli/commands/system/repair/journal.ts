import type { Command } from "commander";
import { defineRepair } from "../../../repair-command.js";

export function define(command: Command): void {
  defineRepair(command, {
    repair: "journal",
    passwordLabel: "Password",
    question: "Rebuild the journal? That is right only if the last conversion stopped cleanly.",
    done: "The journal is sound.",
  });
}
