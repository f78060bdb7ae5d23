// `trackzero escrow enrol`: stores a drive's master key, encrypted, in an escrow folder.
import type { Command } from "commander";
import { enrolInEscrow } from "../../../system/escrow/enrol.js";
import { observed } from "../../observer.js";
import { type CommonFlags, printResult } from "../../output.js";
import { addPasswordOptions, type PasswordFlags, readCredentials } from "../../password-options.js";
import { DISK_ARGUMENT } from "../../system-options.js";

interface Flags extends CommonFlags, PasswordFlags {
  readonly escrow: string;
  readonly machine?: string;
  readonly replace?: boolean;
}

export function define(command: Command): void {
  addPasswordOptions(command.argument(...DISK_ARGUMENT))
    .requiredOption("--escrow <folder>", "the escrow folder")
    .option("--machine <name>", "the machine's name; by default the image's, or this host's for a device")
    .option("--replace", "take the name over from another drive, whose record is kept")
    .action(async (disk: string, flags: Flags) => {
      const credentials = await readCredentials(flags);
      const { machine, replace } = flags;
      const result = await observed((observer) =>
        enrolInEscrow(disk, credentials, flags.escrow, { ...observer, machine, replace }),
      );
      printResult(flags, result, `${disk} is enrolled${result.changed ? "" : " already"} as ${result.machine}.`);
    });
}
