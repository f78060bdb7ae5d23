// `trackzero volume create`: makes a volume in a file or on a device, or a hidden volume inside another.
import type { Command } from "commander";
import { errorMessage, RefusedError, TrackzeroError, UsageError } from "../../../errors.js";
import { shellWord } from "../../../host/shell-word.js";
import { parseSize } from "../../../sizes.js";
import { ciphersFor, FORMAT_NAMES, newKdfsFor } from "../../../volume/create/choose-format.js";
import { holdsData } from "../../../volume/export.js";
import { FILESYSTEM_NAMES } from "../../../volume/filesystems/prepare.js";
import type { Credentials } from "../../../volume/unlock/credentials.js";
import { say } from "../../output.js";
import { oneOf } from "../../parsers.js";
import {
  addPasswordOptions,
  addPrefixedPasswordOptions,
  givesPrefixedCredentials,
  readCredentials,
} from "../../password-options.js";
import { hasTerminal, requireConsent } from "../../prompts.js";
import { addTimestampOptions } from "../../timestamp-options.js";
import { type CreateFlags, checkHiddenRequest, createHidden, createStandard } from "../../volume-creation.js";
import { printVolume } from "../../volume-output.js";
import { readOuterCredentials, runVolumeWizard } from "../../volume-wizard.js";

async function standard(path: string, flags: CreateFlags): Promise<void> {
  if (givesPrefixedCredentials(flags, "outer")) throw new UsageError("The --outer-* options go with --hidden.");
  if (flags.updateTimestamps && (await holdsData(path))) {
    throw new UsageError(`--update-timestamps goes with --hidden. Without that, ${path} would be replaced.`);
  }
  const info = await createStandard(path, flags, () => readCredentials(flags, { confirm: true }));
  printVolume(flags, info, `Created ${path}.`);
}

async function hidden(path: string, flags: CreateFlags, known: Credentials | undefined): Promise<void> {
  await checkHiddenRequest(path, flags);
  if (hasTerminal()) await requireConsent(flags, `If ${path} holds a hidden volume already, that one is lost. Go on?`);
  const outer = known ?? (await readOuterCredentials(flags));
  const credentials = await readCredentials(flags, { confirm: true, label: "The hidden volume's password" });
  const info = await createHidden(path, { ...flags, yes: flags.yes || hasTerminal() }, outer, credentials);
  say("From now on, write to the outer volume only with --protect-hidden, or the hidden one may be overwritten.");
  printVolume(flags, info, `Created a hidden volume in ${path}.`);
}

async function create(
  given: string | undefined,
  givenFlags: CreateFlags,
  onOuterMade: (path: string) => void,
): Promise<void> {
  const guided = hasTerminal() && (given === undefined || (givenFlags.size === undefined && !givenFlags.yes));
  const { path, flags, outer } = guided
    ? await runVolumeWizard(given, givenFlags, onOuterMade)
    : { path: given, flags: givenFlags, outer: undefined };
  if (!path) throw new UsageError("Name the volume's file or device: trackzero volume create PATH --size SIZE");
  return flags.hidden ? hidden(path, flags, outer) : standard(path, flags);
}

/** Once the wizard has made an outer volume, no error may say that nothing was written. */
async function run(given: string | undefined, flags: CreateFlags): Promise<void> {
  let outerPath: string | undefined;
  await create(given, flags, (path) => {
    outerPath = path;
  }).catch((error: unknown) => {
    if (outerPath === undefined) throw error;
    throw new TrackzeroError(
      `${error instanceof RefusedError ? error.reason : errorMessage(error)}\n` +
        `The outer volume is made, and stays. To add the hidden one: trackzero volume create --hidden ${shellWord(outerPath)}`,
    );
  });
}

export function define(command: Command): void {
  const [ciphers, kdfs] = [ciphersFor("VERA"), newKdfsFor("VERA")];
  command
    .argument("[path]", "a new file or a device; in a terminal, without this or --size, a wizard asks")
    .option("--size <size>", "the file's size; with --hidden, the hidden volume's (default: all that fits)", parseSize)
    .option(
      "--format <name>",
      "veracrypt (default), truecrypt (7.1a) or truecrypt5 (5.1a)",
      oneOf("--format", FORMAT_NAMES),
    )
    .option("--cipher <name>", `${ciphers.join(", ")} (default: aes)`, oneOf("--cipher", ciphers))
    .option("--hash <name>", `the KDF: ${kdfs.join(", ")} (default: sha512)`, oneOf("--hash", kdfs))
    .option(
      "--filesystem <name>",
      `${FILESYSTEM_NAMES.join(", ")} (default: fat)`,
      oneOf("--filesystem", FILESYSTEM_NAMES),
    )
    .option("--cluster-size <size>", "the file system's cluster or block size", parseSize)
    .option("--quick", "do not fill the free space with random data")
    .option("--dynamic", "make a sparse file that grows as it is written")
    .option("--hidden", "make a hidden volume inside the existing volume");
  addTimestampOptions(command, "with --hidden, ");
  addPrefixedPasswordOptions(addPasswordOptions(command), "outer", "the outer volume's").action(run);
}
