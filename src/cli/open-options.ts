// The options of every command that opens a volume, and the code that opens it as they ask.
import type { Command } from "commander";
import type { PrfName } from "../crypto/kdf/kdf.js";
import { UsageError } from "../errors.js";
import type { Observer } from "../progress.js";
import { type OpenOptions, type OpenVolume, openVolume } from "../volume/open.js";
import type { Credentials } from "../volume/unlock/credentials.js";
import { KDF_NAMES } from "../volume/unlock/kdf-table.js";
import { oneOf } from "./parsers.js";
import {
  addPasswordOptions,
  addPrefixedPasswordOptions,
  givesPrefixedCredentials,
  type PasswordFlags,
  readCredentials,
  readPrefixedCredentials,
} from "./password-options.js";
import { addTimestampOptions, updatesTimestamps } from "./timestamp-options.js";

export interface OpenFlags extends PasswordFlags {
  readonly system?: boolean | undefined;
  readonly hash?: PrfName | undefined;
  readonly backupHeader?: boolean | undefined;
  readonly header?: string | undefined;
  readonly readOnly?: boolean | undefined;
  readonly updateTimestamps?: boolean | undefined;
  readonly protectHidden?: boolean | undefined;
  readonly protectHiddenPasswordFile?: string | undefined;
  readonly protectHiddenKeyfile?: readonly string[] | undefined;
  readonly protectHiddenPim?: number | undefined;
}

/** Everything needed to open a volume, as plain data. */
export interface OpenRequest {
  /** Open a system drive's key scope. */
  readonly system: boolean;
  readonly credentials: Credentials;
  readonly options: OpenOptions;
}

/** Adds the options of whatever opens a volume, the password's included. */
export function addOpenOptions(command: Command): Command {
  addPasswordOptions(command)
    .option("--code-page <number>", "the Windows code page of an old TrueCrypt volume's password, such as 1252")
    .option("--system", "open the key scope of an encrypted system drive")
    .option("--hash <name>", `try only this KDF: ${KDF_NAMES.join(", ")}`, oneOf("--hash", KDF_NAMES))
    .option("--backup-header", "use the backup header at the end of the volume")
    .option("--header <file>", "use a header backup file in place of the volume's header")
    .option("--read-only", "never write to the volume")
    .option("--protect-hidden", "protect the hidden volume inside, asking for its password");
  return addPrefixedPasswordOptions(addTimestampOptions(command), "protect-hidden", "the protected hidden volume's");
}

/** Reads the passwords that the flags call for. `writable` is what the command wants; --read-only overrides it. */
export async function readOpenRequest(
  flags: OpenFlags,
  writable: OpenOptions["writable"] = false,
): Promise<OpenRequest> {
  if (flags.backupHeader && flags.header !== undefined) {
    throw new UsageError("--backup-header and --header each name the header to use. Give one of them.");
  }
  if (flags.readOnly && writable === true) throw new UsageError("This command writes, so it cannot be --read-only.");
  const protect = givesPrefixedCredentials(flags, "protect-hidden");
  if (protect && flags.system) throw new UsageError("A system drive holds no hidden volume to protect.");
  const credentials = await readCredentials(flags);
  const label = "The hidden volume's password";
  const options = {
    writable: flags.readOnly ? false : writable,
    hash: flags.hash,
    backupHeader: flags.backupHeader,
    headerFile: flags.header,
    updateTimestamps: writable !== false && (await updatesTimestamps(flags.updateTimestamps)),
    protectHidden: protect ? await readPrefixedCredentials(flags, "protect-hidden", { label }) : undefined,
  };
  return { system: flags.system === true, credentials, options };
}

/** Opens what a request names. `more` adds the observer, and options that no flag here sets. */
export async function openRequested(
  path: string,
  { system, credentials, options }: OpenRequest,
  more: OpenOptions & Observer,
): Promise<OpenVolume> {
  if (!system) return openVolume(path, credentials, { ...options, ...more });
  const { openScope } = await import("../system/actions/open-scope.js");
  return openScope(path, credentials, { ...options, ...more });
}
