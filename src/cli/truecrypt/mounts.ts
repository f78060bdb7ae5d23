// The old command line's ways to mount, list and dismount.
import { TrackzeroError, UsageError } from "../../errors.js";
import { dismountAll, dismountVolume, slotsNamed } from "../../mount/dismount.js";
import { readFavorites } from "../../mount/favorites.js";
import { listMounted } from "../../mount/list.js";
import { defaultMountPrefix, type MountOptions } from "../../mount/mount.js";
import type { MountedVolume } from "../../mount/mounted-volume.js";
import { readSettings, type Settings } from "../../mount/settings.js";
import { MAX_SLOT } from "../../mount/slots.js";
import { optionList } from "../../mount/user-files.js";
import { mountedLine, mounter } from "../mounting.js";
import { observed } from "../observer.js";
import { say } from "../output.js";
import { integerIn } from "../parsers.js";
import { passwordSourceOf } from "./passwords.js";
import { isYes, type Outcome, type Switches, slotOfLetter } from "./switches.js";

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

function slotOf(switches: Switches): number | undefined {
  const [letter, slot] = [switches.value("dismount") || switches.value("letter"), switches.value("slot")];
  if (letter) return slotOfLetter(letter);
  return slot === undefined ? undefined : integerIn("--slot", 1, MAX_SLOT)(slot);
}

/** The volume, and then the mount point, however they were given. */
export function pathsOf(switches: Switches, most: number): string[] {
  const paths = [...switches.values("volume"), ...switches.operands];
  if (paths.length > most) throw new UsageError("There are too many arguments. Put quotes round a name with spaces.");
  if (paths.includes("")) throw new UsageError("An argument is empty.");
  if (/^\\Device\\/i.test(paths[0] ?? "")) throw new UsageError("Devices have other names here, such as /dev/sdb1.");
  return paths;
}

async function optionsOf(switches: Switches): Promise<MountOptions> {
  const filesystem = switches.value("filesystem")?.toLowerCase() || undefined;
  const fsOptions = switches.values("fs-options").filter(Boolean);
  const options: MountOptions = {
    mountPrefix: process.env.TRUECRYPT_MOUNT_PREFIX || (await defaultMountPrefix("truecrypt")),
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

export async function mount(switches: Switches): Promise<Outcome> {
  const [path, mountPoint] = pathsOf(switches, 2);
  const kinds = [...switches.values("auto"), ...switches.values("auto-mount")]
    .join()
    .toLowerCase()
    .split(",")
    .filter(Boolean);
  if (kinds.some((kind) => kind !== "devices" && kind !== "favorites")) {
    throw new UsageError("--auto-mount takes devices, favorites, or both.");
  }
  if (path === undefined && kinds.length === 0) throw new UsageError("Name the volume to mount.");
  const options = await optionsOf(switches);
  const user = mounter(passwordSourceOf(switches), await settingsOf(switches), !switches.has("verbose"));
  const volumes = [
    ...(path === undefined ? [] : [await user.one(path, { ...options, mountPoint, slot: slotOf(switches) })]),
    ...(kinds.includes("favorites") ? await user.favorites(await readFavorites(), options) : []),
    ...(kinds.includes("devices") ? await user.devices([], options) : []),
  ];
  return { document: volumes, text: switches.has("verbose") ? volumes.map(mountedLine).join("\n") : "" };
}

export async function dismount(switches: Switches): Promise<Outcome> {
  const target = pathsOf(switches, 1)[0] ?? slotOf(switches);
  const volumes = await observed((observer) => {
    const options = { force: switches.has("force"), ...observer };
    return target === undefined ? dismountAll(options) : dismountVolume(target, options);
  });
  const lines = switches.has("verbose") ? volumes.map(({ path }) => `${path} is dismounted.`) : [];
  return { document: volumes, text: lines.join("\n") };
}

/** Scripts cut these lines into four fields. */
function briefly({ slot, path, device, mountPoint }: MountedVolume): string {
  const field = (text: string): string => (/\s/.test(text) ? `'${text.replaceAll("'", "''")}'` : text);
  return `${slot}: ${field(path)} ${field(device)} ${field(mountPoint ?? "-")}`;
}

function inFull(volume: MountedVolume): string {
  const { info, hiddenProtected, damagePrevented } = volume;
  const properties = {
    Slot: volume.slot,
    Volume: volume.path,
    "Virtual Device": volume.device,
    "Mount Directory": volume.mountPoint ?? "",
    Size: info && `${info.dataSize} bytes`,
    Type: info && (info.hidden ? "Hidden" : "Normal"),
    "Read-Only": volume.readOnly ? "Yes" : "No",
    "Hidden Volume Protected": info && (damagePrevented ? "Yes (damage prevented)" : hiddenProtected ? "Yes" : "No"),
    "Encryption Algorithm": info?.cipher,
    "Mode of Operation": info?.mode.toUpperCase(),
    "PKCS-5 PRF": info?.prf,
  };
  return Object.entries(properties)
    .map(([name, value]) => `${name}: ${value ?? "unknown"}\n`)
    .join("");
}

export async function list(switches: Switches): Promise<Outcome> {
  const target = pathsOf(switches, 1)[0] ?? slotOf(switches);
  const all = await observed(listMounted);
  const named = target === undefined ? all : await slotsNamed(target);
  const volumes = all.filter((volume) => named.some(({ slot }) => slot === volume.slot));
  // Scripts test for a mount by this failure.
  if (volumes.length === 0)
    throw new TrackzeroError(target === undefined ? "No volumes mounted." : "No such volume is mounted.");
  const full = switches.has("verbose") || switches.has("volume-properties");
  return { document: volumes, text: volumes.map(full ? inFull : briefly).join("\n") };
}
