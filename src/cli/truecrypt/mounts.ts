// Mounting and dismounting, as TrueCrypt's and VeraCrypt's command lines ask for them.
import { statSync } from "node:fs";
import { UsageError } from "../../errors.js";
import { dismountAll, dismountVolume } from "../../mount/dismount.js";
import { defaultMountPrefix } from "../../mount/mount.js";
import type { MountOptions } from "../../mount/mount-options.js";
import { MAX_SLOT } from "../../mount/runtime/slots.js";
import { readFavorites } from "../../mount/settings/favorites.js";
import { readSettings, type Settings } from "../../mount/settings/settings.js";
import { optionList } from "../../mount/settings/user-files.js";
import type { Credentials } from "../../volume/unlock/credentials.js";
import { mountedLine, mounter, type PasswordSource } from "../mounting.js";
import { observed } from "../observer.js";
import { say } from "../output.js";
import { integerIn } from "../parsers.js";
import { hashOf } from "./names.js";
import { givenKeyfiles, givesPassword, type Request, ROLES, readRole, volumeOf } from "./passwords.js";
import { isVeraCryptLine, isYes, LETTER, type Outcome, pathsOf, type Switches } from "./switches.js";

const MOUNT_OPTIONS: ReadonlyMap<string, MountOptions | undefined> = new Map(
  Object.entries({
    "ro readonly": { readOnly: true },
    "ts timestamp": { updateTimestamps: true },
    "sm system": { system: true },
    "bk headerbak": { backupHeader: true },
    nokernelcrypto: { driver: "fuse" },
    "rm removable": undefined,
  } as const).flatMap(([names, options]) => names.split(" ").map((name) => [name, options] as const)),
);

/** Drive letters are slots here: A is 1 and Z is 26. */
export function slotOf(switches: Switches): number | undefined {
  const [letter, slot] = [switches.value("dismount") || switches.value("letter"), switches.value("slot")];
  if (!letter) return slot === undefined ? undefined : integerIn("--slot", 1, MAX_SLOT)(slot);
  if (!LETTER.test(letter)) throw new UsageError("A drive letter is one of A to Z.");
  return letter.toUpperCase().charCodeAt(0) - "A".charCodeAt(0) + 1;
}

/** /media/veracrypt7 is slot 7. */
function slotOfFolder(mountPoint: string | undefined, { mountPrefix = "" }: MountOptions): number | undefined {
  const slot = mountPoint?.startsWith(mountPrefix) && /^([1-9]\d?)\/?$/.exec(mountPoint.slice(mountPrefix.length))?.[1];
  return slot && Number(slot) <= MAX_SLOT ? Number(slot) : undefined;
}

async function optionsOf(switches: Switches): Promise<MountOptions> {
  const filesystem = switches.value("filesystem")?.toLowerCase() || undefined;
  const fsOptions = switches.values("fs-options").filter(Boolean);
  const options: MountOptions = {
    mountPrefix:
      process.env[`${switches.dialect.toUpperCase()}_MOUNT_PREFIX`] || (await defaultMountPrefix(switches.dialect)),
    // To TrueCrypt, --hash says nothing about the volume that is mounted.
    hash: isVeraCryptLine(switches) || switches.isWindowsLine ? hashOf(switches, "hash") : undefined,
    filesystem,
    filesystemOptions: fsOptions.length > 0 ? optionList(fsOptions) : undefined,
    cachePassword: isYes(switches, "cache"),
  };
  for (const name of optionList(switches.values("mount-options").filter(Boolean)).map((word) => word.toLowerCase())) {
    if (!MOUNT_OPTIONS.has(name))
      throw new UsageError(`The mount options are ${[...MOUNT_OPTIONS.keys()].join(", ")}.`);
    if (!MOUNT_OPTIONS.get(name)) say(`The mount option ${name} has no meaning here and is ignored.`);
    Object.assign(options, MOUNT_OPTIONS.get(name));
  }
  if (switches.has("force")) say("Forcing a mount has no meaning here: a volume is never opened for writing twice.");
  return options;
}

/** As of old, a script gets the user's default keyfiles and options only if it asks for them. */
async function settingsOf(switches: Switches): Promise<Settings> {
  const saved = await readSettings();
  const loaded = switches.has("load-preferences") || switches.value("quit")?.toLowerCase() === "preferences";
  const bare = { keyfiles: [], mountOptions: [], readOnly: false, cachePasswords: false };
  return { ...saved, ...(loaded ? {} : bare), history: isYes(switches, "history") ?? saved.history };
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

async function askMountPoint({ switches, dialogue }: Request): Promise<string | undefined> {
  // With a keyfile, `trackzero truecrypt` has always taken an empty first line for the password.
  const beforePassword = !givesPassword(switches, ROLES.own);
  const mayBePassword =
    beforePassword && switches.dialect === "truecrypt" && givenKeyfiles(switches, ROLES.own)?.length;
  const fits = (line: string): boolean => (line === "" ? !mayBePassword : isFolder(line));
  return (
    (await dialogue.optional("The folder to mount on, or nothing for the default", { fits, beforePassword })) ||
    undefined
  );
}

/** Undefined if the options leave it open. */
function givenProtection(switches: Switches): boolean | undefined {
  // Every KDF is tried on the hidden volume, so this name is only checked.
  hashOf(switches, "protection-hash");
  if (switches.value("protection-password") || givenKeyfiles(switches, ROLES.hidden)?.length) return true;
  const implied =
    switches.has("protection-password") ||
    switches.has("protection-hash") ||
    Number(switches.value("protection-pim")) > 0;
  return isYes(switches, "protect-hidden") ?? (implied || undefined);
}

async function askProtection({ dialogue }: Request): Promise<boolean> {
  if (await dialogue.yesNo("Protect a hidden volume inside it?", false)) return true;
  if (!dialogue.hasStrayYes()) return false;
  throw new UsageError(
    "A piped yes answers none of the questions, and may be meant to protect a hidden volume.\n" +
      "Give --protect-hidden=yes or --protect-hidden=no.",
  );
}

/** Without a script or VeraCrypt's questions to follow, the cache comes first and the password is asked for later. */
async function passwordSourceOf(request: Request, label: string, { readOnly }: MountOptions): Promise<PasswordSource> {
  const { switches, dialogue } = request;
  const read = (prompt: string): Promise<Credentials> => readRole(request, ROLES.own, { label: prompt, mounts: true });
  const readHidden = (): Promise<Credentials> =>
    readRole(request, ROLES.hidden, { label: "The hidden volume's password", mounts: true });
  const protects = givenProtection(switches);
  const atTerminal = dialogue.source === "terminal";
  const isNow =
    givesPassword(switches, ROLES.own) ||
    switches.has("stdin") ||
    (atTerminal ? switches.dialect === "veracrypt" && !switches.isWindowsLine : await dialogue.hasAnswer());
  if (!isNow) {
    const hiddenFromCache = !givesPassword(switches, ROLES.hidden) && !givenKeyfiles(switches, ROLES.hidden)?.length;
    return {
      kind: atTerminal ? "asked" : "none",
      read,
      readHidden: protects ? readHidden : undefined,
      hiddenFromCache,
    };
  }
  const credentials = await read(label);
  const hidden = (protects ?? (!readOnly && (await askProtection(request)))) ? await readHidden() : undefined;
  return { kind: "given", read: async () => credentials, readHidden: hidden && (async () => hidden) };
}

function autoMountKinds(switches: Switches): string[] {
  const kinds = [...switches.values("auto"), ...switches.values("auto-mount")]
    .join()
    .toLowerCase()
    .split(",")
    .filter(Boolean);
  if (kinds.every((kind) => kind === "devices" || kind === "favorites")) return kinds;
  throw new UsageError("--auto-mount takes devices, favorites, or both.");
}

export async function mount(request: Request): Promise<Outcome> {
  const { switches } = request;
  const { operands } = switches;
  // To VeraCrypt an empty mount point asks for the bare device.
  const isBare = switches.dialect === "veracrypt" && operands.length === 2 && operands[1] === "";
  if (isBare) say("The mount point is empty, so the volume is attached and no file system is mounted.");
  const [givenPath, givenPoint] = pathsOf(isBare ? { ...switches, operands: operands.slice(0, 1) } : switches, 2);
  const kinds = autoMountKinds(switches);
  const options = { ...(await optionsOf(switches)), ...(isBare ? { filesystem: "none" } : {}) };
  const path = kinds.length > 0 ? givenPath : await volumeOf(request, givenPath);
  const mountPoint = givenPoint ?? (path && options.filesystem !== "none" ? await askMountPoint(request) : undefined);
  const slot = slotOf(switches) ?? slotOfFolder(mountPoint, options);
  const source = await passwordSourceOf(request, path ? `Password for ${path}` : "Password", options);
  const user = mounter(source, await settingsOf(switches), !switches.has("verbose"));
  const volumes = [
    ...(path === undefined ? [] : [await user.one(path, { ...options, mountPoint, slot })]),
    ...(kinds.includes("favorites") ? await user.favorites(await readFavorites(), options) : []),
    ...(kinds.includes("devices") ? await user.devices([], options) : []),
  ];
  return { document: volumes, text: switches.has("verbose") ? volumes.map(mountedLine).join("\n") : "" };
}

export async function dismount({ switches }: Request): Promise<Outcome> {
  const target = pathsOf(switches, 1)[0] ?? slotOf(switches);
  const volumes = await observed((observer) => {
    const options = { force: switches.has("force"), ...observer };
    return target === undefined ? dismountAll(options) : dismountVolume(target, options);
  });
  const lines = switches.has("verbose") ? volumes.map(({ path }) => `${path} is dismounted.`) : [];
  return { document: volumes, text: lines.join("\n") };
}
