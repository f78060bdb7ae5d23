// `trackzero rescue create`: makes another rescue disk for an encrypted system drive.
import type { Command } from "commander";
import { createRescueDisk } from "../../../system/rescue/rescue-disk.js";
import { observed } from "../../observer.js";
import { type CommonFlags, printResult } from "../../output.js";
import { addPasswordOptions, type PasswordFlags, readCredentials } from "../../password-options.js";
import { DISK_ARGUMENT, mayOverwrite } from "../../system-options.js";

export function define(command: Command): void {
  addPasswordOptions(command.argument(...DISK_ARGUMENT))
    .requiredOption("-o, --output <file>", "where to write the rescue disk")
    .action(async (disk: string, flags: CommonFlags & PasswordFlags & { readonly output: string }) => {
      const overwrite = await mayOverwrite(flags, flags.output, disk);
      const credentials = await readCredentials(flags);
      const made = await observed((observer) =>
        createRescueDisk(disk, credentials, flags.output, { ...observer, overwrite }),
      );
      const text = `Wrote ${flags.output}. Burn it to a CD, or write it raw to a USB stick.`;
      printResult(flags, { ...made, rescueIso: flags.output }, text);
    });
}
