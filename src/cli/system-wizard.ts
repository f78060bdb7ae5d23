// `system encrypt` at a terminal: asks for what the flags leave open, and shows the plan before anything is written.
import { parse } from "node:path";
import type { EncryptOptions } from "../system/actions/draft-encryption.js";
import type { SystemCipher, SystemFormat } from "../system/format/descriptor.js";
import { SYSTEM_CIPHER_NAMES } from "../system/format/header-formats.js";
import { checkSystem } from "../system/operations.js";
import { throwFirst } from "../system/preflight/check.js";
import type { Credentials } from "../volume/unlock/credentials.js";
import { chooseBootPassword } from "./boot-password.js";
import { observed } from "./observer.js";
import { type CommonFlags, say } from "./output.js";
import { isTyped, type PasswordFlags, readCredentials } from "./password-options.js";
import { askChoice, askText, askYesNo, requireConsent } from "./prompts.js";
import { agreeToOtherSystems, mayOverwrite, type ScopeFlags, scopeOptions } from "./system-options.js";
import { checkText } from "./system-output.js";

export interface WizardFlags extends CommonFlags, PasswordFlags, ScopeFlags {
  readonly rescueIso?: string;
  readonly format?: SystemFormat;
  readonly cipher?: SystemCipher;
}

export interface Answers extends ScopeFlags {
  readonly credentials: Credentials;
  readonly rescueIso: string;
  readonly overwrite: boolean;
  readonly format: SystemFormat | undefined;
  readonly cipher: SystemCipher | undefined;
  /** Absent if the user has agreed already. */
  readonly approveOtherSystems?: EncryptOptions["approveOtherSystems"];
  readonly shownWarnings?: readonly string[];
}

async function askSettings(flags: WizardFlags): Promise<WizardFlags> {
  const given = [flags.scope, flags.partition, flags.format, flags.cipher].some((value) => value !== undefined);
  if (given || (await askYesNo("Encrypt the whole drive with AES, in the VeraCrypt format?", true))) return flags;
  const scope = await askChoice("What should be encrypted?", [
    ["drive", "The whole drive"],
    ["partition", "The system partition alone"],
  ]);
  const format = await askChoice("Which format?", [
    ["veracrypt", "VeraCrypt"],
    ["truecrypt", "TrueCrypt 5.1a (weak against password guessing)"],
  ]);
  const cipher = await askChoice(
    "Which cipher?",
    SYSTEM_CIPHER_NAMES.map((name): [SystemCipher, string] => [name, name]),
  );
  return { ...flags, scope, format, cipher };
}

export async function runSystemWizard(disk: string, given: WizardFlags): Promise<Answers> {
  const flags = await askSettings(given);
  const check = await observed((observer) => checkSystem(disk, { ...scopeOptions(flags), ...observer }));
  throwFirst(check.obstacles);
  say(checkText(check));
  if (check.otherSystemPartitions?.length) await agreeToOtherSystems(flags, check.otherSystemPartitions);
  const rescueIso =
    flags.rescueIso ?? (await askText("Where should the rescue disk go?", `${parse(disk).name}-rescue.iso`));
  const overwrite = await mayOverwrite(flags, rescueIso, disk);
  const { credentials, shownWarnings } = await chooseBootPassword(
    () => readCredentials(flags, { confirm: true, label: "Pre-boot password" }),
    flags.format ?? "veracrypt",
    isTyped(flags.passwordFile),
  );
  await requireConsent(flags, `Without the password, nobody can get at the data. Encrypt ${disk} now?`);
  const { format, cipher } = flags;
  const answers = { ...scopeOptions(flags), credentials, rescueIso, overwrite, format, cipher };
  return { ...answers, shownWarnings: [...check.warnings, ...shownWarnings] };
}
