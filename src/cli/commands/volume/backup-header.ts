// `trackzero volume backup-header`: saves a volume's header in a file.
import type { Command } from "commander";
import { backupHeader } from "../../../volume/header/backup.js";
import { checkNotSystem } from "../../header-options.js";
import { observed } from "../../observer.js";
import { addOpenOptions, type OpenFlags, readOpenRequest } from "../../open-options.js";
import { type CommonFlags, printResult } from "../../output.js";
import { agreeToReplace } from "../../overwrite.js";
import {
  addPrefixedPasswordOptions,
  givesPrefixedCredentials,
  readPrefixedCredentials,
} from "../../password-options.js";

interface Flags extends CommonFlags, OpenFlags {
  readonly output: string;
}

async function run(path: string, flags: Flags): Promise<void> {
  checkNotSystem(flags, "trackzero rescue create");
  const { output } = flags;
  const overwrite = await agreeToReplace(flags, "header backup", output, path);
  const { credentials, options } = await readOpenRequest(flags);
  const hidden = givesPrefixedCredentials(flags, "hidden")
    ? await readPrefixedCredentials(flags, "hidden", { label: "The hidden volume's password" })
    : options.protectHidden;
  const result = await observed((observer) =>
    backupHeader(path, credentials, output, { ...options, ...observer, hidden, overwrite }),
  );
  const text =
    `Saved the ${result.headers.join(" and the ")} header in ${output}.\n` +
    "It opens the volume with today's password, whatever that is changed to later.";
  printResult(flags, { output, ...result }, text);
}

export function define(command: Command): void {
  command.argument("<path>", "the volume").requiredOption("-o, --output <file>", "the backup file to write");
  addOpenOptions(command).option("--hidden", "save the hidden volume's header too, asking for its password");
  addPrefixedPasswordOptions(command, "hidden", "the hidden volume's").action(run);
}
