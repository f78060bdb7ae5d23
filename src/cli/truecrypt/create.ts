// --create and --create-keyfile.
import { statfs } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { SECTOR_BYTES } from "../../disk/block-device.js";
import { blockDeviceFacts } from "../../disk/sysfs.js";
import { RefusedError, UsageError } from "../../errors.js";
import { pathExists } from "../../host/new-file.js";
import { MIB, parseSize, roundDown } from "../../sizes.js";
import { ciphersFor, newKdfsFor } from "../../volume/create/choose-format.js";
import { holdsData } from "../../volume/export.js";
import type { VolumeInfo } from "../../volume/info.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { generateKeyfile } from "../../volume/unlock/keyfiles.js";
import { agreeToReplace } from "../overwrite.js";
import { oneOf } from "../parsers.js";
import { type CreateFlags, checkHiddenRequest, createHidden, createStandard } from "../volume-creation.js";
import { cipherMenu, cipherOf, FILESYSTEM_MENU, hashOf, KDF_MENU, newFilesystemOf } from "./names.js";
import { consentFlags, fileFlags, givesPassword, type Request, ROLES, readRole, volumeOf } from "./passwords.js";
import { FOR_CREATING, isYes, type Outcome, pathsOf, type Switches, type SwitchName } from "./switches.js";

const VOLUME_TYPES = ["normal", "hidden"] as const;

/** A word of the line that belongs to mounting. Scripts give "no", 0 or nothing to every command, and mean nothing. */
function optionForMounting(switches: Switches): SwitchName | undefined {
  const protecting = ["protection-password", "protection-keyfiles", "protection-hash"] as const;
  const withValue = [...protecting, "mount-options", "fs-options", "slot", "letter"] as const;
  if (Number(switches.value("protection-pim")) > 0) return "protection-pim";
  if (switches.has("explore")) return "explore";
  const agreed = (["protect-hidden", "cache"] as const).find((name) => isYes(switches, name));
  return agreed ?? withValue.find((name) => switches.value(name));
}

/** Refuses a line for a normal volume that shows, even beside --force, that the present one was meant to stay. */
async function checkNothingElseIsMeant(switches: Switches, path: string): Promise<void> {
  const outer = Object.values(ROLES.outer).find(switches.has);
  if (outer) throw new UsageError(`--${outer} goes with --volume-type=hidden. Without that, -c would format ${path}.`);
  const mounting = optionForMounting(switches);
  if (mounting === undefined || !(await holdsData(path))) return;
  throw new UsageError(
    `The option ${mounting} is for mounting, and -c would format ${path}, which exists.\n` +
      "To mount it, leave out -c. To format it, leave out that option.",
  );
}

/** Only a line that plainly means to create may replace anything without asking. */
async function checkMeantToCreate(switches: Switches, path: string): Promise<void> {
  if (!(await holdsData(path))) return;
  if (switches.createIsClustered) {
    throw new UsageError(
      `The letter c among other options would format ${path}, which exists.\n` +
        "To mount it, leave out the c; -tc is --truecrypt. To format it, write --create.",
    );
  }
  if (!switches.has("non-interactive") || [...FOR_CREATING, "force" as const, "yes" as const].some(switches.has))
    return;
  throw new UsageError(`Only -c says that ${path} is to be formatted. If it is, add --volume-type=normal or --force.`);
}

/** The file system needs some of its free space to record where so large a file lies. */
async function largestFile(path: string): Promise<number> {
  const { bavail, bsize } = await statfs(dirname(path)).catch(() => {
    throw new UsageError(`The folder of ${path} does not exist.`);
  });
  return roundDown(Math.max(0, Math.floor(bavail * bsize * 0.998) - MIB), SECTOR_BYTES);
}

/** Undefined is all that there is: a whole device, or the outer volume's free end. */
async function sizeOf({ switches, dialogue }: Request, path: string, hidden: boolean): Promise<number | undefined> {
  const isDevice = (await blockDeviceFacts(path)) !== undefined;
  const question = "The size, such as 500M or 2G, or max";
  const ask = (): Promise<string | undefined> =>
    hidden
      ? dialogue.optional(question, {
          fits: (line) => /^(\d+[KMGT]?|max)$/i.test(line),
          beforePassword: !givesPassword(switches, ROLES.own),
        })
      : dialogue.needed(question);
  // An answer counts mebibytes, where the option counts bytes.
  const text = switches.value("size") ?? (isDevice && !hidden ? undefined : (await ask())?.replace(/^\d+$/, "$&M"));
  if (!text && switches.has("size")) throw new UsageError("--size is empty.");
  if (!text || text === "0") return undefined;
  if (/^max$/i.test(text)) return isDevice || hidden ? undefined : largestFile(path);
  // A piped line in the wrong place may be the password, which parseSize would quote.
  if (!switches.has("size") && !/^[\d.]+\s*[KMGTP]?i?B?$/i.test(text)) throw new UsageError(`${path} needs a --size.`);
  return switches.dialect === "veracrypt" ? Math.ceil(parseSize(text) / SECTOR_BYTES) * SECTOR_BYTES : parseSize(text);
}

async function recipeOf({ switches, dialogue }: Request): Promise<CreateFlags> {
  const { dialect } = switches;
  const first = !givesPassword(switches, ROLES.own);
  const cipher = cipherOf(switches) ?? (await dialogue.menu("Cipher", cipherMenu(dialect), "aes", first));
  const hash = hashOf(switches, "hash") ?? (await dialogue.menu("Key derivation", KDF_MENU[dialect], "sha512", first));
  const filesystem = newFilesystemOf(switches) ?? (await dialogue.menu("File system", FILESYSTEM_MENU, "fat", first));
  return { cipher, hash, filesystem };
}

/** Under either name, a line that asks for what TrueCrypt's format lacks gets VeraCrypt's. */
function formatFor(switches: Switches, { cipher = "aes", hash = "sha512" }: CreateFlags): "truecrypt" | "veracrypt" {
  const fitsTrueCrypt = ciphersFor("TRUE").includes(cipher) && newKdfsFor("TRUE").includes(hash);
  return fitsTrueCrypt && !(Number(switches.value("pim")) > 0) ? switches.dialect : "veracrypt";
}

async function readNewVolumePassword(request: Request, path: string): Promise<Credentials> {
  const credentials = await readRole(request, ROLES.own, { label: "The new volume's password", confirm: true });
  // With the path missing from the line, a password that is piped in twice would name the file.
  if (credentials.password === path && request.switches.operands.length === 0) {
    throw new UsageError("A piped line was to name the new volume, and is its password. Check the answers' order.");
  }
  return credentials;
}

/** Both programs leave it to the user not to overwrite the outer volume's files. We look, which takes its password. */
async function makeHidden(request: Request, path: string, flags: CreateFlags): Promise<VolumeInfo> {
  await checkHiddenRequest(path, flags);
  if (!request.switches.has("outer-password-file") && request.dialogue.source !== "terminal") {
    throw new UsageError(
      `A hidden volume could overwrite the files in ${path}, unless their place is known.\n` +
        "Give --outer-password-file, with --outer-pim and --outer-keyfiles if the outer volume has them.",
    );
  }
  const credentials = await readNewVolumePassword(request, path);
  const outer = await readRole(request, ROLES.outer, { label: "The outer volume's password" });
  return createHidden(path, flags, outer, credentials);
}

export async function create(request: Request): Promise<Outcome> {
  const { switches, dialogue } = request;
  const { has } = switches;
  const stray = (["new-password", "new-password-file", "new-keyfiles", "new-pim", "new-hash"] as const).find(has);
  if (stray) throw new UsageError(`--${stray} goes with -C, which changes a password. -c would format the volume.`);
  const [given] = pathsOf(switches, 1);
  const typeText = switches.value("volume-type");
  const type =
    typeText === undefined
      ? await dialogue.menu("The kind of volume", VOLUME_TYPES, "normal", !givesPassword(switches, ROLES.own))
      : oneOf("--volume-type", VOLUME_TYPES)(typeText);
  const path = await volumeOf(request, given, true);
  if (type !== "hidden") await checkNothingElseIsMeant(switches, path);
  await checkMeantToCreate(switches, path);
  const size = await sizeOf(request, path, type === "hidden");
  const flags = { ...fileFlags(switches), ...(await recipeOf(request)), size, ...consentFlags(switches) };
  const standard = {
    ...flags,
    format: formatFor(switches, flags),
    quick: has("quick"),
    dynamic: has("quick") && has("no-size-check") && !(await blockDeviceFacts(path)),
    yes: flags.yes || has("non-interactive") || !(await holdsData(path)),
  };
  const info = await (type === "hidden"
    ? makeHidden(request, path, flags)
    : createStandard(path, standard, () => readNewVolumePassword(request, path)));
  const remark = info.format === "veracrypt" && switches.dialect === "truecrypt" ? ", in the VeraCrypt format" : "";
  return { document: info, text: `Created ${path}${remark}.` };
}

export async function createKeyfile({ switches, dialogue }: Request): Promise<Outcome> {
  const given = pathsOf(switches, Number.POSITIVE_INFINITY);
  const paths = given.length > 0 ? given : [(await dialogue.needed("The keyfile to make")) ?? ""];
  if (paths.includes("")) throw new UsageError("Name the keyfile to make.");
  if (new Set(paths.map((path) => resolve(path))).size < paths.length)
    throw new UsageError("A keyfile is named twice.");
  let overwrite = false;
  for (const path of paths) {
    // Several names that exist are what a pattern gives.
    if (paths.length > 1 && (await pathExists(path))) {
      throw new RefusedError(`${path} exists already.`, "A keyfile is replaced only if it is named alone.");
    }
    overwrite = await agreeToReplace(consentFlags(switches), "keyfile", path);
  }
  for (const path of paths) await generateKeyfile(path, { overwrite });
  return { document: { path: paths[0], paths }, text: `Made ${paths.join(", ")}.` };
}
