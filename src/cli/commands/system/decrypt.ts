// `trackzero system decrypt`: decrypts a system drive in place, and removes the password prompt from its boot.
import type { Command } from "commander";
import type { DecryptOptions } from "../../../system/actions/conversion.js";
import { decryptSystem } from "../../../system/operations.js";
import { observed } from "../../observer.js";
import { readCredentials } from "../../password-options.js";
import {
  addBackgroundOption,
  addEscrowOption,
  addForeignOptions,
  addLeaveOptions,
  addRunOptions,
  checkJournalPath,
  confirmAtTerminal,
  type RunFlags,
  runOptions,
} from "../../system-options.js";
import { printConversion } from "../../system-output.js";

export function define(command: Command): void {
  addForeignOptions(addEscrowOption(addBackgroundOption(addLeaveOptions(addRunOptions(command))))).action(
    async (disk: string, flags: RunFlags & Pick<DecryptOptions, "journal" | "rescueIso">) => {
      await checkJournalPath(flags);
      const credentials = await readCredentials(flags);
      await confirmAtTerminal(flags, `Decrypt ${disk}, so that anyone who has it can read it?`);
      const options = { ...runOptions(flags), journal: flags.journal, rescueIso: flags.rescueIso };
      printConversion(
        flags,
        disk,
        await observed((observer) => decryptSystem(disk, credentials, { ...options, ...observer })),
      );
    },
  );
}
