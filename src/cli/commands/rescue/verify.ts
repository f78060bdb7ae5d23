// `trackzero rescue verify`: checks that a rescue disk is undamaged, belongs to a drive, and boots.
import type { Command } from "commander";
import { verifyRescueDisk } from "../../../system/rescue/rescue-disk.js";
import { observed } from "../../observer.js";
import { type CommonFlags, printResult } from "../../output.js";
import { addPasswordOptions, type PasswordFlags, readCredentials } from "../../password-options.js";
import { hasTerminal } from "../../prompts.js";

interface Flags extends CommonFlags, PasswordFlags {
  readonly disk: string;
  readonly isoCheck: boolean;
}

export function define(command: Command): void {
  addPasswordOptions(command.argument("<iso>", "the rescue disk: an ISO file, a CD or a USB stick"))
    .requiredOption("--disk <disk>", "the drive that it should belong to")
    .option("--no-iso-check", "check its contents, and do not boot it")
    .action(async (iso: string, flags: Flags) => {
      const canAsk = flags.passwordFile !== undefined || hasTerminal();
      const credentials = canAsk ? await readCredentials(flags, { label: "The rescue disk's password" }) : undefined;
      const report = await observed((observer) =>
        verifyRescueDisk(iso, flags.disk, { ...observer, credentials, boot: flags.isoCheck }),
      );
      const lines = [
        `${iso} is whole, and belongs to ${flags.disk}.`,
        report.keyChecked ? "Its key opens the drive." : "Its key was not checked: that takes --password-file.",
        report.booted ? "It boots." : "It was not booted.",
        ...(report.samePassword
          ? []
          : ["The drive's password has changed since. This disk keeps the one it was made with."]),
      ];
      printResult(flags, report, lines.join("\n"));
    });
}
