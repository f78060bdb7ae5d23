// `trackzero volume migrate`: brings a TrueCrypt volume into the VeraCrypt format, in place or as a copy.
import type { Command } from "commander";
import type { CipherName } from "../../../crypto/ciphers/ciphers.js";
import type { PrfName } from "../../../crypto/kdf/kdf.js";
import { UsageError } from "../../../errors.js";
import { ciphersFor } from "../../../volume/create/choose-format.js";
import { migrateByCopy, migrateHeader } from "../../../volume/migrate.js";
import { addNewHashOption, addWipePassesOption, checkNotSystem } from "../../header-options.js";
import { observed } from "../../observer.js";
import { addOpenOptions, type OpenFlags, readOpenRequest } from "../../open-options.js";
import { type CommonFlags, say } from "../../output.js";
import { agreeToReplace } from "../../overwrite.js";
import { oneOf } from "../../parsers.js";
import {
  addNewPasswordOptions,
  type NewPasswordFlags,
  readNewCredentials,
  withSamePassword,
} from "../../password-options.js";
import { printVolume } from "../../volume-output.js";

interface Flags extends CommonFlags, OpenFlags, NewPasswordFlags {
  readonly output?: string;
  readonly cipher?: CipherName;
  readonly newHash?: PrfName;
  readonly wipePasses?: number;
}

async function run(path: string, flags: Flags): Promise<void> {
  checkNotSystem(flags, "trackzero system decrypt, then trackzero system encrypt");
  const { output, cipher, newHash, wipePasses } = flags;
  if (cipher !== undefined && output === undefined) throw new UsageError("Another cipher needs a copy: add --output.");
  const overwrite = output !== undefined && (await agreeToReplace(flags, "copy of a volume", output, path));
  const { credentials, options } = await readOpenRequest(flags, output === undefined);
  const after =
    flags.newPasswordFile === undefined ? withSamePassword(credentials, flags) : await readNewCredentials(flags);
  const info = await observed((observer) =>
    output === undefined
      ? migrateHeader(path, credentials, after, { ...options, ...observer, newHash, wipePasses })
      : migrateByCopy(path, output, credentials, after, { ...options, ...observer, newHash, cipher, overwrite }),
  );
  say("An outer and a hidden volume are migrated one at a time, each with its own password.");
  const heading = output === undefined ? `Migrated ${path}.` : `Copied ${path}, which is unchanged, to ${output}.`;
  printVolume(flags, info, heading);
}

export function define(command: Command): void {
  command
    .argument("<path>", "the volume")
    .option("-o, --output <file>", "copy into this new volume, as those from before TrueCrypt 6.0 need")
    .option("--cipher <name>", "the copy's cipher", oneOf("--cipher", ciphersFor("VERA")));
  addWipePassesOption(addNewHashOption(addNewPasswordOptions(addOpenOptions(command)))).action(run);
}
