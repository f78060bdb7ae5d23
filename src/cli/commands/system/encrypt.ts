// `trackzero system encrypt`: encrypts an installed system in place, or reverses a paused decryption.

import type { Command } from "commander";
import { UsageError } from "../../../errors.js";
import { isBeingDecrypted } from "../../../system/actions/turn-round.js";
import { SYSTEM_CIPHER_NAMES, SYSTEM_FORMAT_NAMES } from "../../../system/format/header-formats.js";
import { checkPromptLine } from "../../../system/format/prompt-line.js";
import { requireVmTools } from "../../../system/linux/vm-tools.js";
import { isRunningSystemDisk } from "../../../system/live/system-disk.js";
import { encryptSystem } from "../../../system/operations.js";
import { withoutWarnings } from "../../boot-password.js";
import { observed } from "../../observer.js";
import { oneOf } from "../../parsers.js";
import { readCredentials } from "../../password-options.js";
import { hasTerminal } from "../../prompts.js";
import {
  addRunOptions,
  addScopeOptions,
  agreeToOtherSystems,
  confirmAtTerminal,
  mayOverwrite,
  type RunFlags,
  runOptions,
  scopeOptions,
} from "../../system-options.js";
import { printConversion } from "../../system-output.js";
import type { Answers, WizardFlags } from "../../system-wizard.js";
import { runSystemWizard } from "../../system-wizard.js";

interface Flags extends RunFlags, WizardFlags {
  readonly pretest: boolean;
  readonly isoCheck: boolean;
  readonly serial?: boolean;
  readonly promptLine?: string;
  readonly machine?: string;
  readonly journal?: string;
}

async function gatherAnswers(disk: string, flags: Flags): Promise<Answers> {
  if (flags.journal !== undefined || (await isBeingDecrypted(disk))) {
    const { rescueIso = "", format, cipher } = flags;
    // The drive's own rescue disk is kept without a question, and no other file is replaced without --yes.
    const overwrite = rescueIso !== "" && flags.yes === true && (await mayOverwrite(flags, rescueIso, disk));
    const credentials = await readCredentials(flags);
    await confirmAtTerminal(flags, `The decryption of ${disk} is paused. Encrypt it again?`);
    return { ...scopeOptions(flags), credentials, rescueIso, overwrite, format, cipher };
  }
  if (hasTerminal() && !flags.yes) {
    if (!(await isRunningSystemDisk(disk))) requireVmTools(flags);
    return runSystemWizard(disk, flags);
  }
  const { rescueIso, format, cipher } = flags;
  if (rescueIso === undefined) throw new UsageError("Say where the rescue disk goes: --rescue-iso FILE.");
  const overwrite = await mayOverwrite(flags, rescueIso, disk);
  const credentials = await readCredentials(flags, { confirm: true, label: "Pre-boot password" });
  const approveOtherSystems = (partitions: readonly number[]): Promise<void> => agreeToOtherSystems(flags, partitions);
  return { ...scopeOptions(flags), credentials, rescueIso, overwrite, format, cipher, approveOtherSystems };
}

export function define(command: Command): void {
  addScopeOptions(addRunOptions(command))
    .option("--rescue-iso <file>", "where to write the rescue disk")
    .option("--format <format>", "veracrypt (the default) or truecrypt", oneOf("--format", SYSTEM_FORMAT_NAMES))
    .option("--cipher <cipher>", SYSTEM_CIPHER_NAMES.join(", "), oneOf("--cipher", SYSTEM_CIPHER_NAMES))
    .option("--serial", "prompt on the first serial port too")
    .option("--prompt-line <text>", "a line of your own for the prompt, such as the help desk's number")
    .option("--no-pretest", "do not boot the disk with the password before converting it")
    .option("--no-iso-check", "do not boot the rescue disk")
    .option("--escrow <folder>", "enrol the drive in this escrow folder")
    .option("--machine <name>", "its name there")
    .option("--journal <file>", "turn round the decryption of a TrueCrypt or VeraCrypt drive, with its journal here")
    .action(async (disk: string, flags: Flags) => {
      checkPromptLine(flags.promptLine);
      const { credentials, shownWarnings, ...answers } = await gatherAnswers(disk, flags);
      const { pretest, isoCheck, serial, promptLine, machine, journal } = flags;
      const options = { ...runOptions(flags), ...answers, pretest, isoCheck, serial, promptLine, machine, journal };
      printConversion(
        flags,
        disk,
        await observed((observer) =>
          encryptSystem(disk, credentials, { ...options, ...withoutWarnings(observer, shownWarnings) }),
        ),
      );
    });
}
