// `trackzero volume passwd`: changes a volume's password, keyfiles, PIM or key derivation.
import { type Command, Option } from "commander";
import type { PrfName } from "../../../crypto/kdf/kdf.js";
import { changePassword } from "../../../volume/header/change-password.js";
import { addNewHashOption, addWipePassesOption, checkNotSystem, saySurprises } from "../../header-options.js";
import { observed } from "../../observer.js";
import { addOpenOptions, type OpenFlags, readOpenRequest } from "../../open-options.js";
import type { CommonFlags } from "../../output.js";
import { addNewPasswordOptions, type NewPasswordFlags, readChangedCredentials } from "../../password-options.js";
import { printVolume } from "../../volume-output.js";

interface Flags extends CommonFlags, OpenFlags, NewPasswordFlags {
  readonly newHash?: PrfName;
  readonly wipePasses?: number;
}

async function run(path: string, flags: Flags): Promise<void> {
  checkNotSystem(flags, "trackzero system passwd");
  const { credentials, options } = await readOpenRequest(flags, true);
  const newCredentials = await readChangedCredentials(credentials, flags);
  const { newHash, wipePasses } = flags;
  const info = await observed((observer) =>
    changePassword(path, credentials, newCredentials, { ...options, ...observer, newHash, wipePasses }),
  );
  saySurprises(credentials, newCredentials);
  printVolume(flags, info, `Changed the header of ${path}. Earlier header backups still open with the old password.`);
}

export function define(command: Command): void {
  addOpenOptions(command.argument("<path>", "the volume"));
  command.addOption(new Option("--remove-keyfiles", "open without keyfiles from now on").conflicts("newKeyfile"));
  addWipePassesOption(addNewHashOption(addNewPasswordOptions(command))).action(run);
}
