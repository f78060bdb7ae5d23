// `trackzero system passwd`: changes a system drive's pre-boot password or PIM.

import type { Command } from "commander";
import { tryDrivePassword } from "../../../system/drive/drive.js";
import { changeSystemPassword } from "../../../system/operations.js";
import { systemStatus } from "../../../system/preflight/status.js";
import type { Credentials } from "../../../volume/unlock/credentials.js";
import { type ChosenPassword, chooseBootPassword, withoutWarnings } from "../../boot-password.js";
import { observed } from "../../observer.js";
import { type CommonFlags, printResult, say } from "../../output.js";
import {
  addNewPasswordOptions,
  addPasswordOptions,
  isTyped,
  type NewPasswordFlags,
  type PasswordFlags,
  readChangedCredentials,
  readCredentials,
} from "../../password-options.js";
import { DISK_ARGUMENT } from "../../system-options.js";

async function readNextPassword(
  disk: string,
  before: Credentials,
  flags: CommonFlags & NewPasswordFlags,
): Promise<ChosenPassword> {
  const read = (): Promise<Credentials> => readChangedCredentials(before, flags);
  if (flags.yes || !isTyped(flags.newPasswordFile)) return { credentials: await read(), shownWarnings: [] };
  // Another program's drive shows its format only once it is unlocked.
  const { format = "veracrypt" } = await systemStatus(disk);
  return chooseBootPassword(read, format, true);
}

export function define(command: Command): void {
  addNewPasswordOptions(addPasswordOptions(command.argument(...DISK_ARGUMENT))).action(
    async (disk: string, flags: CommonFlags & PasswordFlags & NewPasswordFlags) => {
      const credentials = await readCredentials(flags, { label: "Present password" });
      // Being asked for a new password would look as if the present one had been accepted.
      if (isTyped(flags.newPasswordFile)) await observed((observer) => tryDrivePassword(disk, credentials, observer));
      const { credentials: next, shownWarnings } = await readNextPassword(disk, credentials, flags);
      await observed((observer) =>
        changeSystemPassword(disk, credentials, next, withoutWarnings(observer, shownWarnings)),
      );
      const what = next.password === credentials.password && next.pim !== undefined ? "PIM" : "password";
      printResult(flags, { changed: true }, `The ${what} is changed, in every copy of the key data on the drive.`);
      say("Older rescue disks and backups of the drive still open it, with the passwords that they were made with.");
    },
  );
}
