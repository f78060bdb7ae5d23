import type { Command } from "commander";
import type { PrfName } from "../../../crypto/kdf.js";
import { changePassword } from "../../../volume/change-password.js";
import { addNewHashOption, addWipePassesOption, checkNotSystem } from "../../header-options.js";
import { observed } from "../../observer.js";
import { addOpenOptions, type OpenFlags, readOpenRequest } from "../../open-options.js";
import { type CommonFlags, say } from "../../output.js";
import { addNewPasswordOptions, type NewPasswordFlags, readNewCredentials } from "../../secrets.js";
import { printVolume } from "../../volume-output.js";

interface Flags extends CommonFlags, OpenFlags, NewPasswordFlags {
  readonly newHash?: PrfName;
  readonly wipePasses?: number;
}

async function run(path: string, flags: Flags): Promise<void> {
  checkNotSystem(flags, "trackzero system passwd");
  const { credentials, options } = await readOpenRequest(flags, true);
  const newCredentials = await readNewCredentials(flags);
  const { newHash, wipePasses } = flags;
  const info = await observed((observer) =>
    changePassword(path, credentials, newCredentials, { ...options, ...observer, newHash, wipePasses }),
  );
  if (flags.keyfile && !flags.newKeyfile) say("No --new-keyfile was given, so the volume now opens without keyfiles.");
  if (flags.pim && flags.newPim === undefined) say("No --new-pim was given, so the volume now has the default PIM.");
  printVolume(flags, info, `Changed the header of ${path}. Earlier header backups still open with the old password.`);
}

export function define(command: Command): void {
  addOpenOptions(command.argument("<path>", "the volume"));
  addWipePassesOption(addNewHashOption(addNewPasswordOptions(command))).action(run);
}
