import type { Command } from "commander";
import { changeSystemPassword } from "../../../system/operations.js";
import { observed } from "../../observer.js";
import { type CommonFlags, printResult, say } from "../../output.js";
import {
  addNewPasswordOptions,
  addPasswordOptions,
  type NewPasswordFlags,
  type PasswordFlags,
  readCredentials,
  readNewCredentials,
} from "../../secrets.js";
import { DISK_ARGUMENT } from "../../system-options.js";

export function define(command: Command): void {
  addNewPasswordOptions(addPasswordOptions(command.argument(...DISK_ARGUMENT))).action(
    async (disk: string, flags: CommonFlags & PasswordFlags & NewPasswordFlags) => {
      const credentials = await readCredentials(flags, { label: "Present password" });
      const next = await readNewCredentials(flags);
      await observed((observer) => changeSystemPassword(disk, credentials, next, observer));
      printResult(flags, { changed: true }, "The password is changed, in every copy of the key data on the drive.");
      say("Older rescue disks and backups of the drive still open it, with the passwords that they were made with.");
    },
  );
}
