// `trackzero escrow reset`: builds a rescue disk with a temporary password from a machine's escrow record.
import type { Command } from "commander";
import { resetFromEscrow } from "../../../system/escrow/reset.js";
import { observed } from "../../observer.js";
import { type CommonFlags, printResult, say } from "../../output.js";
import { addNewPasswordOptions, type NewPasswordFlags, readNewCredentials } from "../../password-options.js";
import { mayOverwrite } from "../../system-options.js";

interface Flags extends CommonFlags, NewPasswordFlags {
  readonly escrow: string;
  readonly output: string;
  readonly identity?: string;
}

export function define(command: Command): void {
  addNewPasswordOptions(command.argument("<machine>", "its name, or its drive id"))
    .requiredOption("--escrow <folder>", "the escrow folder")
    .requiredOption("-o, --output <file>", "where to write the rescue disk")
    .option("--identity <file>", "the private key; by default the one that `escrow init` made on this account")
    .action(async (machine: string, flags: Flags) => {
      const overwrite = await mayOverwrite(flags, flags.output);
      const chosen = (flags.newPasswordFile ?? flags.newPim ?? flags.newKeyfile) !== undefined;
      const options = {
        identity: flags.identity,
        overwrite,
        credentials: chosen ? await readNewCredentials(flags) : undefined,
      };
      const reset = await observed((observer) =>
        resetFromEscrow(flags.escrow, machine, flags.output, { ...observer, ...options }),
      );
      const password = reset.password ? `\nTemporary password: ${reset.password}` : "";
      printResult(
        flags,
        { ...reset, rescueIso: flags.output },
        `Wrote ${flags.output} for ${reset.machine}.${password}`,
      );
      say("With its password, this disk opens the drive for as long as the master key lasts. Destroy it after use.");
    });
}
