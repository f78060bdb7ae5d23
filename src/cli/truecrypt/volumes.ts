// The old command line's ways to create a volume and to change its password.
import type { PrfName } from "../../crypto/kdf.js";
import { UsageError } from "../../errors.js";
import { parseSize } from "../../sizes.js";
import { changePassword } from "../../volume/change-password.js";
import { createVolume } from "../../volume/create.js";
import { FILESYSTEM_NAMES } from "../../volume/filesystems/prepare.js";
import { createHiddenVolume } from "../../volume/hidden.js";
import { pathExists } from "../../volume/new-file.js";
import { ciphersFor, newKdfsFor } from "../../volume/recipe.js";
import { observed } from "../observer.js";
import type { CommonFlags } from "../output.js";
import { oneOf } from "../parsers.js";
import { requireConsent } from "../prompts.js";
import { pathsOf } from "./mounts.js";
import { ROLES, readRole } from "./passwords.js";
import type { Outcome, Switches } from "./switches.js";

function volumeOf(switches: Switches): string {
  const [path] = pathsOf(switches, 1);
  if (path === undefined) throw new UsageError("Name the volume's file or device.");
  return path;
}

function chosen<T extends string>(flag: string, names: readonly T[], text: string | undefined): T | undefined {
  return text === undefined ? undefined : oneOf(flag, names)(text);
}

/** The old names have a hyphen: RIPEMD-160, SHA-512. */
function hashOf(switches: Switches): PrfName | undefined {
  return chosen("--hash", newKdfsFor("TRUE"), switches.value("hash")?.replaceAll("-", ""));
}

export async function create(switches: Switches, flags: CommonFlags): Promise<Outcome> {
  const path = volumeOf(switches);
  const size = switches.value("size");
  const options = {
    sizeBytes: size === undefined ? undefined : parseSize(size),
    cipher: chosen("--encryption", ciphersFor("TRUE"), switches.value("encryption")),
    hash: hashOf(switches),
    filesystem: chosen("--filesystem", FILESYSTEM_NAMES, switches.value("filesystem")),
  };
  const hidden = chosen("--volume-type", ["normal", "hidden"], switches.value("volume-type")) === "hidden";
  const overwrite = !hidden && (await pathExists(path));
  const consent = { yes: flags.yes === true || switches.has("non-interactive") };
  if (overwrite) await requireConsent(consent, `Everything in ${path} will be lost. Go on?`);
  // The outer volume's free space is checked, which TrueCrypt's text mode left to the user.
  const outer = hidden && (await readRole(switches, ROLES.outer, "The outer volume's password"));
  const credentials = await readRole(switches, ROLES.own, "The new volume's password", true);
  const info = await observed((observer) =>
    outer
      ? createHiddenVolume(path, credentials, outer, { ...options, ...observer })
      : createVolume(path, credentials, {
          ...options,
          format: "truecrypt",
          quick: switches.has("quick"),
          overwrite,
          ...observer,
        }),
  );
  return { document: info, text: `Created ${path}.` };
}

export async function change(switches: Switches): Promise<Outcome> {
  const [path, newHash] = [volumeOf(switches), hashOf(switches)];
  const credentials = await readRole(switches, ROLES.own, "The password");
  const newCredentials = await readRole(switches, ROLES.new, "The new password", true);
  const info = await observed((observer) =>
    changePassword(path, credentials, newCredentials, { newHash, ...observer }),
  );
  return { document: info, text: `Changed the header of ${path}.` };
}
