// Making a volume as a person meets it: the checks, the consent and the password, in that order.
import { RefusedError, UsageError } from "../errors.js";
import { pathExists } from "../host/new-file.js";
import { chooseRecipe, type RecipeOptions } from "../volume/create/choose-format.js";
import { createVolume, surveyTarget } from "../volume/create/create.js";
import { createHiddenVolume, opensHiddenVolume } from "../volume/create/hidden.js";
import type { FilesystemName } from "../volume/filesystems/prepare.js";
import type { VolumeInfo } from "../volume/info.js";
import { checkOutput } from "../volume/needed-files.js";
import type { Credentials } from "../volume/unlock/credentials.js";
import { neededFiles } from "./needed-files.js";
import { observed } from "./observer.js";
import type { CommonFlags } from "./output.js";
import { agreeToFormat, refuseUnlikelyOutput } from "./overwrite.js";
import type { PasswordFlags } from "./password-options.js";
import { updatesTimestamps } from "./timestamp-options.js";

export interface CreateFlags extends CommonFlags, PasswordFlags, RecipeOptions {
  readonly size?: number | undefined;
  readonly filesystem?: FilesystemName | undefined;
  readonly clusterSize?: number | undefined;
  readonly quick?: boolean | undefined;
  readonly dynamic?: boolean | undefined;
  readonly hidden?: boolean | undefined;
  readonly updateTimestamps?: boolean | undefined;
}

export async function createStandard(
  path: string,
  flags: CreateFlags,
  readCredentials: () => Promise<Credentials>,
): Promise<VolumeInfo> {
  const options = { ...flags, sizeBytes: flags.size, clusterBytes: flags.clusterSize };
  await refuseUnlikelyOutput(path, "new volume");
  await surveyTarget(path, chooseRecipe(options), options);
  const overwrite = await agreeToFormat(flags, path);
  const credentials = await readCredentials();
  return observed((observer) => createVolume(path, credentials, { ...options, ...observer, overwrite }));
}

export async function checkHiddenRequest(path: string, flags: CreateFlags): Promise<void> {
  await checkOutput(path, neededFiles(flags));
  if (flags.dynamic) throw new UsageError("A hidden volume cannot be --dynamic.");
  if (await pathExists(path)) return;
  throw new UsageError(`${path} does not exist. Create the outer volume first, and then the hidden one inside it.`);
}

/** Only its password shows that a hidden volume is there, as when a script is run a second time. */
export function createHidden(
  path: string,
  flags: CreateFlags,
  outer: Credentials,
  credentials: Credentials,
): Promise<VolumeInfo> {
  const options = { ...flags, sizeBytes: flags.size, clusterBytes: flags.clusterSize };
  return observed(async (observer) => {
    if (!flags.yes && (await opensHiddenVolume(path, credentials, { ...observer, hash: flags.hash ?? "sha512" }))) {
      throw new RefusedError(
        `${path} holds a hidden volume with this password already, and its files would be lost.`,
        `To replace it, add ${flags.consentOption ?? "--yes"}.`,
        "hidden-volume-exists",
      );
    }
    const updateTimestamps = await updatesTimestamps(options.updateTimestamps);
    return createHiddenVolume(path, credentials, outer, { ...options, updateTimestamps, ...observer });
  });
}
