import { blockDeviceFacts } from "../disk/sysfs.js";
import { UsageError } from "../errors.js";
import { formatSize, parseSize } from "../sizes.js";
import { surveyTarget } from "../volume/create.js";
import type { Credentials } from "../volume/credentials.js";
import { FILESYSTEM_NAMES, FILESYSTEMS, type FilesystemName, isMadeOnAnyHost } from "../volume/filesystems/prepare.js";
import { largestHiddenSize } from "../volume/hidden.js";
import { chooseRecipe, ciphersFor, FORMAT_NAMES, FORMATS, newKdfsFor, type RecipeOptions } from "../volume/recipe.js";
import { observed } from "./observer.js";
import { type CommonFlags, say } from "./output.js";
import { askChoice, askText } from "./prompts.js";
import { type PasswordFlags, readPrefixedCredentials } from "./secrets.js";

export interface CreateFlags extends CommonFlags, PasswordFlags, RecipeOptions {
  readonly size?: number | undefined;
  readonly filesystem?: FilesystemName | undefined;
  readonly clusterSize?: number | undefined;
  readonly quick?: boolean | undefined;
  readonly dynamic?: boolean | undefined;
  readonly hidden?: boolean | undefined;
}

export interface WizardAnswers {
  readonly path: string;
  readonly flags: CreateFlags;
  /** For a hidden volume, the outer one's credentials, which have been asked for already. */
  readonly outer: Credentials | undefined;
}

export function readOuterCredentials(flags: CreateFlags): Promise<Credentials> {
  return readPrefixedCredentials(flags, "outer", { label: "The outer volume's password" });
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

/** Asks for whatever the command line left open, apart from the new password. */
export async function runWizard(givenPath: string | undefined, given: CreateFlags): Promise<WizardAnswers> {
  const kinds: ["standard" | "hidden", string][] = [
    ["standard", "A new volume"],
    ["hidden", "A hidden volume inside an existing one"],
  ];
  const hidden = given.hidden ?? (givenPath === undefined && (await askChoice("What to create", kinds)) === "hidden");
  const path = givenPath ?? (await askText(hidden ? "The outer volume's file or device" : "File or device"));
  const outer = hidden ? await readOuterCredentials(given) : undefined;
  const shape = await (outer ? askHidden(path, given, outer) : askStandard(path, given));
  const { magic } = FORMATS[shape.format ?? "veracrypt"];
  const cipher = given.cipher ?? (await choose("Cipher", ciphersFor(magic)));
  const hash = given.hash ?? (await choose("Key derivation", newKdfsFor(magic)));
  const offered = FILESYSTEM_NAMES.filter((name) => process.platform === "linux" || isMadeOnAnyHost(name));
  const filesystem =
    given.filesystem ?? (await choose("File system", offered, (name) => FILESYSTEMS[name].description));
  return { path, flags: { ...given, ...shape, hidden, cipher, hash, filesystem }, outer };
}
