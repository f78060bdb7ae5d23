// `trackzero wipe-cache`: erases the cached passwords from memory.
import type { Command } from "commander";
import { wipePasswordCache } from "../../mount/agent/client.js";
import { type CommonFlags, printResult } from "../output.js";

export function define(command: Command): void {
  command.action(async (flags: CommonFlags) => {
    const wiped = await wipePasswordCache();
    printResult(flags, { wiped }, wiped === 0 ? "No password was cached." : "The password cache is wiped.");
  });
}
