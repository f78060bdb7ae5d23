// `trackzero system pause`: pauses a running encryption or decryption.
import type { Command } from "commander";
import { pauseSystem } from "../../../system/operations.js";
import { type CommonFlags, printResult, say } from "../../output.js";
import { DISK_ARGUMENT } from "../../system-options.js";
import { statusText } from "../../system-output.js";

export function define(command: Command): void {
  command.argument(...DISK_ARGUMENT).action(async (disk: string, flags: CommonFlags) => {
    const status = await pauseSystem(disk);
    if (!status.wasRunning) say(`No conversion of ${disk} was running under this account.`);
    printResult(flags, status, statusText(status));
  });
}
