// The mount options of our FAT driver: those of Linux's vfat, and the ones that mount(8) takes for any file system.
import { spawnSync } from "node:child_process";
import { UsageError } from "../../errors.js";
import type { Conventions } from "../../volume/fat/entries.js";

export interface DriverSettings extends Conventions {
  readonly readOnly: boolean;
  readonly uid: number;
  readonly gid: number;
  readonly fileMask: number;
  readonly folderMask: number;
  /** Only DOS's programs are executable. */
  readonly showExec: boolean;
  /** Wait for the disk whenever a file is closed, and whenever a name is made or removed. */
  readonly syncFiles: boolean;
  readonly syncNames: boolean;
}

type Change = Partial<DriverSettings>;

/** Passed on to the kernel. */
const KERNEL_OPTIONS =
  /^(ro|rw|(no)?(suid|dev|exec|atime)|a?sync|dirsync|allow_other|default_permissions|(max_read|(fs|def|root)?context)=.+)$/;

/** These ask for what the driver does anyway, tune what it does not have, or speak to mount(8) about fstab. */
const IGNORED_FLAGS = new Set(
  [
    "defaults auto noauto user users nouser owner group nofail _netdev silent loud",
    "diratime nodiratime relatime norelatime strictatime nostrictatime lazytime nolazytime",
    "iversion noiversion mand nomand symfollow nosymfollow",
    "debug discard nodiscard dos1xfloppy dots nodots nfs nocase nonumtail posix quiet rodir sys_immutable",
    "uni_xlate usefree utf8",
  ].flatMap((line) => line.split(" ")),
);
const IGNORED_WITH_VALUE = new Set(
  [
    "allow_utime blocksize check comment conv cvf_format cvf_option dotsOK errors fat helper iocharset nfs nonumtail",
    "shortname uhelper uni_xlate user utf8",
  ].flatMap((line) => line.split(" ")),
);

const FLAGS: Readonly<Record<string, Change>> = {
  ro: { readOnly: true },
  rw: { readOnly: false },
  showexec: { showExec: true },
  flush: { syncFiles: true },
  sync: { syncFiles: true, syncNames: true },
  dirsync: { syncNames: true },
};

function numberIn(text: string, digits: RegExp, radix: number, most: number): number | undefined {
  const value = Number.parseInt(text, radix);
  return digits.test(text) && Math.abs(value) <= most ? value : undefined;
}

/** Like mount(8), this takes the name of a user or group in place of its number. */
function idIn(text: string, database: "passwd" | "group"): number | undefined {
  const record = (): string => spawnSync("getent", [database, "--", text], { encoding: "utf8" }).stdout ?? "";
  return numberIn(/^\d*$/.test(text) ? text : (record().split(":")[2] ?? ""), /^\d+$/, 10, 2 ** 32 - 2);
}

interface ValueOption {
  readonly takes: string;
  readonly parse: (text: string) => number | undefined;
  readonly sets: readonly (keyof DriverSettings)[];
}

const MASK = { takes: "an octal number", parse: (text: string) => numberIn(text, /^[0-7]+$/, 8, 0o7777) };
const WITH_VALUE: Readonly<Record<string, ValueOption>> = {
  uid: { takes: "a number or a user's name", parse: (text) => idIn(text, "passwd"), sets: ["uid"] },
  gid: { takes: "a number or a group's name", parse: (text) => idIn(text, "group"), sets: ["gid"] },
  umask: { ...MASK, sets: ["fileMask", "folderMask"] },
  fmask: { ...MASK, sets: ["fileMask"] },
  dmask: { ...MASK, sets: ["folderMask"] },
  codepage: { takes: "a number", parse: (text) => numberIn(text, /^\d+$/, 10, 65_535), sets: ["codePage"] },
  tz: { takes: "UTC", parse: (text) => (text === "UTC" ? 0 : undefined), sets: ["offsetMinutes"] },
  time_offset: {
    takes: "a number of minutes up to 1440",
    parse: (text) => numberIn(text, /^[-+]?\d+$/, 10, 1440),
    sets: ["offsetMinutes"],
  },
};

function changeFor(option: string): Change {
  if (Object.hasOwn(FLAGS, option)) return FLAGS[option] as Change;
  const [name = "", text] = option.split(/=(.*)/s);
  if (Object.hasOwn(WITH_VALUE, name)) {
    const { takes, parse, sets } = WITH_VALUE[name] as ValueOption;
    const value = parse(text ?? "");
    if (value === undefined) throw new UsageError(`The mount option ${name} takes ${takes}, not "${text ?? ""}".`);
    return Object.fromEntries(sets.map((key) => [key, value]));
  }
  const isIgnored = /^x-/i.test(name) || (text === undefined ? IGNORED_FLAGS : IGNORED_WITH_VALUE).has(name);
  if (isIgnored || KERNEL_OPTIONS.test(option)) return {};
  throw new UsageError(`FAT has no mount option "${option}". Leave it out, or see mount(8) for its spelling.`);
}

/** Sorts options into the kernel's and the driver's. Of two that disagree, the later one holds. */
export function parseFatOptions(given: readonly string[]): { kernelOptions: string[]; settings: DriverSettings } {
  // A comma between quotes belongs to a value, as in an SELinux context.
  const options = given.join(",").match(/(?:"[^"]*"|[^,])+/g) ?? [];
  const defaults: DriverSettings = {
    readOnly: false,
    uid: process.getuid?.() ?? 0,
    gid: process.getgid?.() ?? 0,
    fileMask: 0o077,
    folderMask: 0o077,
    showExec: false,
    syncFiles: false,
    syncNames: false,
  };
  return {
    kernelOptions: options.filter((option) => KERNEL_OPTIONS.test(option)),
    settings: Object.assign(defaults, ...options.map(changeFor)),
  };
}
