// `trackzero system forget`: erases our boot loader and keys from a disk that was formatted or reinstalled.
import type { Command } from "commander";
import { forgetSystem } from "../../../system/operations.js";
import { observed } from "../../observer.js";
import { type CommonFlags, printResult, say } from "../../output.js";
import { addPasswordOptions, type PasswordFlags, readCredentials } from "../../password-options.js";
import { addEscrowOption, confirmAtTerminal, DISK_ARGUMENT, partitionNumbers } from "../../system-options.js";

interface Flags extends CommonFlags, PasswordFlags {
  readonly leavePartition?: readonly number[];
  readonly escrow?: string;
}

export function define(command: Command): void {
  addEscrowOption(addPasswordOptions(command.argument(...DISK_ARGUMENT)))
    .option(
      "--leave-partition <number>",
      "a partition of random data that is another program's; may repeat",
      partitionNumbers("--leave-partition"),
    )
    .action(async (disk: string, flags: Flags) => {
      const credentials = flags.passwordFile === undefined ? undefined : await readCredentials(flags);
      await confirmAtTerminal(flags, `Erase trackzero's boot loader and keys from ${disk}?`);
      const options = { credentials, leavePartitions: flags.leavePartition, escrow: flags.escrow };
      const result = await observed((observer) => forgetSystem(disk, { ...options, ...observer }));
      const done = `trackzero's boot loader, records and keys are erased from ${disk}.`;
      printResult(flags, result, result.changed ? done : `${disk} has nothing of trackzero's.`);
      if (result.changed) say("Rescue disks, escrow records and backups still hold the old key.");
    });
}
