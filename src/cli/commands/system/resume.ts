// `trackzero system resume`: continues a paused or interrupted encryption or decryption.
import type { Command } from "commander";
import type { ResumeOptions } from "../../../system/actions/encrypt.js";
import { resumeSystem } from "../../../system/operations.js";
import { observed } from "../../observer.js";
import { readCredentials } from "../../password-options.js";
import {
  addBackgroundOption,
  addEscrowOption,
  addForeignOptions,
  addLeaveOptions,
  addRunOptions,
  checkJournalPath,
  type RunFlags,
  runOptions,
} from "../../system-options.js";
import { printConversion } from "../../system-output.js";

export function define(command: Command): void {
  addForeignOptions(addEscrowOption(addBackgroundOption(addLeaveOptions(addRunOptions(command)))))
    .option("--no-pretest", "skip a pretest that has not passed yet")
    .action(async (disk: string, flags: RunFlags & Pick<ResumeOptions, "journal" | "rescueIso" | "pretest">) => {
      await checkJournalPath(flags);
      const options = {
        ...runOptions(flags),
        journal: flags.journal,
        rescueIso: flags.rescueIso,
        pretest: flags.pretest,
      };
      printConversion(
        flags,
        disk,
        await observed((observer) => resumeSystem(disk, () => readCredentials(flags), { ...options, ...observer })),
      );
    });
}
