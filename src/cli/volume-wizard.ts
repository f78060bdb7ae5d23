// The questions of `volume create` at a terminal.

import { blockDeviceFacts } from "../disk/sysfs.js";
import { errorMessage, UsageError } from "../errors.js";
import { pathExists } from "../host/new-file.js";
import { using } from "../host/using.js";
import { formatSize, parseSize } from "../sizes.js";
import { chooseRecipe, ciphersFor, FORMAT_NAMES, FORMATS, newKdfsFor } from "../volume/create/choose-format.js";
import { surveyTarget } from "../volume/create/create.js";
import { largestHiddenSize } from "../volume/create/hidden.js";
import { putFiles } from "../volume/files/put.js";
import { FILESYSTEM_NAMES, FILESYSTEMS, type FilesystemName, isMadeOnAnyHost } from "../volume/filesystems/prepare.js";
import { openVolume } from "../volume/open.js";
import type { Credentials } from "../volume/unlock/credentials.js";
import { observed } from "./observer.js";
import { say } from "./output.js";
import { readPrefixedCredentials } from "./password-options.js";
import { askChoice, askText } from "./prompts.js";
import { type CreateFlags, createStandard } from "./volume-creation.js";

export interface WizardAnswers {
  readonly path: string;
  readonly flags: CreateFlags;
  /** For a hidden volume, the outer one's credentials, which have been asked for already. */
  readonly outer: Credentials | undefined;
}

const KINDS: ["standard" | "hidden" | "both", string][] = [
  ["standard", "A new volume"],
  ["hidden", "A hidden volume inside an existing one"],
  ["both", "A new outer volume, and a hidden one inside it"],
];

/** Those whose free space can be found. */
const OUTER_FILESYSTEMS: readonly FilesystemName[] = ["fat", "exfat", "ntfs"];

export function readOuterCredentials(flags: CreateFlags, confirm = false): Promise<Credentials> {
  return readPrefixedCredentials(flags, "outer", { label: "The outer volume's password", confirm });
}

function choose<T extends string>(
  message: string,
  names: readonly T[],
  describe = (name: T): string => name,
): Promise<T> {
  return askChoice(
    message,
    names.map((name): [T, string] => [name, describe(name)]),
  );
}

/** Asks again until `accept` takes the answer. */
async function askUntilUsable<T>(message: string, initial: string, accept: (text: string) => Promise<T>): Promise<T> {
  for (;;) {
    try {
      return await accept(await askText(message, initial));
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      say(error.message);
    }
  }
}

async function askStandard(path: string, given: CreateFlags): Promise<CreateFlags> {
  const format = given.format ?? (await choose("Format", FORMAT_NAMES, (name) => FORMATS[name].description));
  const isDevice = (await blockDeviceFacts(path)) !== undefined;
  if (isDevice || given.size !== undefined) return { format };
  const size = await askUntilUsable("Size, such as 500M or 2G", "", async (text) => {
    const target = await surveyTarget(path, chooseRecipe({ format }), { sizeBytes: parseSize(text) });
    return target.hostBytes;
  });
  return { format, size };
}

async function askHidden(path: string, given: CreateFlags, outer: Credentials): Promise<CreateFlags> {
  const { format, sizeBytes } = await observed((observer) => largestHiddenSize(path, outer, observer));
  const message = `Size of the hidden volume, at most ${formatSize(sizeBytes)}`;
  const accept = async (text: string): Promise<number> => {
    if (parseSize(text) > sizeBytes) throw new UsageError(`The outer volume has room for ${sizeBytes} bytes.`);
    return parseSize(text);
  };
  return {
    format: given.format ?? format,
    size: given.size ?? (await askUntilUsable(message, `${sizeBytes}`, accept)),
  };
}

async function askRecipe(given: CreateFlags, filesystems = FILESYSTEM_NAMES): Promise<CreateFlags> {
  const { magic } = FORMATS[given.format ?? "veracrypt"];
  const cipher = given.cipher ?? (await choose("Cipher", ciphersFor(magic)));
  const hash = given.hash ?? (await choose("Key derivation", newKdfsFor(magic)));
  const offered = filesystems.filter((name) => process.platform === "linux" || isMadeOnAnyHost(name));
  const filesystem =
    given.filesystem ?? (await choose("File system", offered, (name) => FILESYSTEMS[name].description));
  return { ...given, cipher, hash, filesystem };
}

/** A failure costs only that file: the wizard goes on. */
async function askFilesToCopy(path: string, credentials: Credentials, { hash }: CreateFlags): Promise<void> {
  for (;;) {
    const source = await askText("A file or folder to copy into the outer volume, or nothing to go on");
    if (source === "") return;
    await observed((observer) =>
      using(openVolume(path, credentials, { writable: true, hash, ...observer }), (volume) =>
        putFiles(volume, [source], "/", observer),
      ),
    ).then(
      ({ files, sizeBytes }) => say(`Copied ${files} file${files === 1 ? "" : "s"}, ${formatSize(sizeBytes)}.`),
      (error: unknown) => say(errorMessage(error)),
    );
  }
}

/** Makes and fills the outer volume, and returns its credentials. The options describe the hidden one, not this. */
async function makeOuter(path: string, given: CreateFlags, onMade: (path: string) => void): Promise<Credentials> {
  if (given.dynamic) throw new UsageError("A hidden volume would show in a --dynamic one.");
  say("First the outer volume.");
  const shape = await askStandard(path, { format: given.format });
  const recipe = await askRecipe(shape, OUTER_FILESYSTEMS);
  let credentials: Credentials = { password: "" };
  await createStandard(path, { ...given, clusterSize: undefined, size: undefined, ...recipe }, async () => {
    credentials = await readOuterCredentials(given, true);
    return credentials;
  });
  onMade(path);
  say(`Created the outer volume in ${path}. Give it some files now: the hidden volume takes the space after them.`);
  if (recipe.filesystem === "fat") await askFilesToCopy(path, credentials, recipe);
  else await askText("In another terminal, mount it, copy the files and dismount it. Then press Enter");
  say("Now the hidden volume.");
  return credentials;
}

/** Asks for whatever the command line left open, apart from the new password. `onOuterMade` hears of a new outer volume. */
export async function runVolumeWizard(
  givenPath: string | undefined,
  given: CreateFlags,
  onOuterMade: (path: string) => void,
): Promise<WizardAnswers> {
  const asksKind = givenPath === undefined && !given.hidden;
  const kind = asksKind ? await askChoice("What to create", KINDS) : given.hidden ? "hidden" : "standard";
  const path = givenPath ?? (await askText(kind === "hidden" ? "The outer volume's file or device" : "File or device"));
  if (path === "") throw new UsageError("The volume needs the name of a file or a device.");
  if (kind === "standard") {
    return { path, flags: await askRecipe({ ...given, ...(await askStandard(path, given)) }), outer: undefined };
  }
  const isNew = kind === "both" || (given.hidden === true && !(await pathExists(path)));
  const outer = await (isNew ? makeOuter(path, given, onOuterMade) : readOuterCredentials(given));
  const flags = await askRecipe({ ...given, ...(await askHidden(path, given, outer)), hidden: true });
  // A volume that was made just now holds no hidden one to ask about.
  return { path, flags: isNew ? { ...flags, yes: true } : flags, outer };
}
