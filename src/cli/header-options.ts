import type { Command } from "commander";
import { UsageError } from "../errors.js";
import { KDF_NAMES } from "../volume/kdf-table.js";
import { MAX_WIPE_PASSES } from "../volume/rewrite-header.js";
import type { OpenFlags } from "./open-options.js";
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
