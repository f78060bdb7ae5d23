// The options, checks and notices shared by the commands that back up or rewrite a volume's header.
import type { Command } from "commander";
import { UsageError } from "../errors.js";
import { MAX_WIPE_PASSES } from "../volume/header/rewrite.js";
import type { Credentials } from "../volume/unlock/credentials.js";
import { KDF_NAMES } from "../volume/unlock/kdf-table.js";
import type { OpenFlags } from "./open-options.js";
import { say } from "./output.js";
import { integerIn, oneOf } from "./parsers.js";

export function addWipePassesOption(command: Command): Command {
  return command.option(
    "--wipe-passes <number>",
    "overwrite the old header this often, each time with a valid one (default: 1)",
    integerIn("--wipe-passes", 1, MAX_WIPE_PASSES),
  );
}

export function addNewHashOption(command: Command): Command {
  return command.option("--new-hash <name>", "the KDF from now on", oneOf("--new-hash", KDF_NAMES));
}

/** A system drive's key data has commands of its own, which know about its journal and its second copy. */
export function checkNotSystem({ system }: OpenFlags, instead: string): void {
  if (system) throw new UsageError(`This command is for volumes. For a system drive: ${instead}`);
}

/** Says what follows from the options that a change left out. */
export function saySurprises(before: Credentials, after: Credentials): void {
  if (before.password === after.password) say("The password stays the same.");
  if (before.keyfiles?.length && !after.keyfiles?.length) say("The volume now opens without keyfiles.");
  if (before.pim && !after.pim) say("The volume now has the default PIM.");
}
