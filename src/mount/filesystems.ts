// Mounting the file system on an attached volume: with the kernel's driver where we may, otherwise with a FUSE one.
import { TrackzeroError } from "../errors.js";
import { runTool, tryTool } from "../host/run.js";
import { findTool } from "../host/tools.js";
import type { Observer } from "../progress.js";
import { fatDriverCommand } from "./fat/command.js";
import { type FuseHelper, startFuseHelper } from "./fuse-helper.js";
import { isRoot } from "./mount-table.js";

export interface FilesystemRequest extends Observer {
  /** The volume's path, for messages. */
  readonly path: string;
  readonly device: string;
  /** The same bytes as a file. A driver that takes one is spared a cache, and hears at once of a refused write. */
  readonly image?: string | undefined;
  readonly mountPoint: string;
  readonly readOnly: boolean;
  /** Found out unless given. */
  readonly type?: string | undefined;
  readonly options: readonly string[];
}

export interface MountedFilesystem {
  readonly type: string;
  readonly helper?: FuseHelper | undefined;
}

/** Arguments for mount(8) that change the flags which follow, and leave the file system itself alone. */
export const CHANGE_FLAGS: readonly string[] = ["--internal-only", "--no-canonicalize", "-o", "remount,bind", "-o"];

interface Kind {
  /** It stores no owners, so they are given when it is mounted. */
  readonly ownerless?: boolean;
  /** The kernel's driver, where that has another name or is not the first choice. */
  readonly kernelType?: () => string | undefined;
  /** Lets it mount read-only although its journal needs replaying. */
  readonly skipJournal?: string;
  readonly mountWithFuse?: (request: FilesystemRequest, options: string[]) => Promise<FuseHelper | undefined>;
}

function isBlockDevice({ device, image }: FilesystemRequest): boolean {
  return device !== image;
}

/** `command` is given the file or device to mount. */
function inForeground(
  label: string,
  request: FilesystemRequest,
  command: (from: string) => string[],
): Promise<FuseHelper> {
  const from = request.image ?? request.device;
  return startFuseHelper(label, command(from), ({ source }) => source === from);
}

/** These drivers go into the background themselves, and finish writing before an unmount returns. */
function onBlockDevice(tool: string, name: string): Kind["mountWithFuse"] {
  return async (request, options) => {
    if (!isBlockDevice(request)) {
      throw new TrackzeroError(`${request.path} holds ${name}, whose driver needs root and a loop device. Use sudo.`);
    }
    await runTool(tool, ["-o", options.join(","), request.device, request.mountPoint]);
    // exfat-fuse drops these without a word.
    const flags = options.filter((option) => /^(no)?(exec|atime)$/.test(option));
    if (flags.length > 0) await runTool("mount", [...CHANGE_FLAGS, flags.join(","), request.mountPoint]);
    return undefined;
  };
}

/** Root's mounts are for everybody whom the files' modes let in. A user's are for that user. */
function sharing(): string[] {
  return isRoot() ? ["allow_other", "default_permissions"] : [];
}

const EXT: Kind = {
  skipJournal: "noload",
  mountWithFuse(request, options) {
    const all = [...(isRoot() ? sharing() : ["fakeroot"]), ...options].join(",");
    return inForeground("fuse2fs", request, (from) => ["fuse2fs", from, request.mountPoint, "-f", "-o", all]);
  },
};

const KINDS: Readonly<Record<string, Kind>> = {
  ext2: EXT,
  ext3: EXT,
  ext4: EXT,
  xfs: { skipJournal: "norecovery" },
  vfat: {
    ownerless: true,
    mountWithFuse: (request, options) =>
      inForeground("The FAT driver", request, (from) =>
        fatDriverCommand(from, request.mountPoint, [...sharing(), ...options]),
      ),
  },
  exfat: { ownerless: true, mountWithFuse: onBlockDevice("mount.exfat-fuse", "exFAT") },
  ntfs: {
    ownerless: true,
    kernelType: () => (findTool("ntfs-3g") ? undefined : "ntfs3"),
    mountWithFuse: onBlockDevice("ntfs-3g", "NTFS"),
  },
};
const ALIASES: Readonly<Record<string, string>> = { fat: "vfat", msdos: "vfat", "ntfs-3g": "ntfs" };

async function detectType({ path, device }: FilesystemRequest): Promise<string> {
  const { stdout } = await tryTool("blkid", ["--probe", "--output", "export", device]);
  const tag = (name: string): string | undefined => new RegExp(`^${name}=(.+)$`, "m").exec(stdout)?.[1];
  const type = tag("TYPE");
  if (type !== undefined && tag("USAGE") === "filesystem") return type;
  const contents = type ?? (tag("PTTYPE") ? "a partition table" : "nothing that blkid recognises");
  throw new TrackzeroError(
    `${path} opens, but holds no file system: it holds ${contents}.\n` +
      "Add --no-filesystem to get it as a device, which can then be formatted or examined.",
  );
}

/** Under sudo the files belong to the user who typed the command. */
function ownerOptions(): string[] {
  const sudo = (name: string): string | undefined =>
    isRoot() ? /^\d+$/.exec(process.env[name] ?? "")?.[0] : undefined;
  return [
    `uid=${sudo("SUDO_UID") ?? process.getuid?.()}`,
    `gid=${sudo("SUDO_GID") ?? process.getgid?.()}`,
    "umask=077",
  ];
}

/** Returns false if the kernel has no such driver. */
async function mountWithKernel(
  request: FilesystemRequest,
  type: string,
  kind: Kind,
  options: string[],
): Promise<boolean> {
  const attempt = (more: string[]): ReturnType<typeof tryTool> => {
    const args = ["--internal-only", "--types", type, "--options", [...more, ...options].join(",")];
    return tryTool("mount", [...args, "--source", request.device, "--target", request.mountPoint]);
  };
  const { exitCode, stderr } = await attempt(type === "vfat" ? ["utf8"] : []);
  if (exitCode === 0) return true;
  if (stderr.includes("unknown filesystem type")) return false;
  if (request.readOnly && kind.skipJournal && (await attempt([kind.skipJournal])).exitCode === 0) {
    request.onWarning?.(`${request.path} was not dismounted cleanly. Read-only, it may lack its latest changes.`);
    return true;
  }
  throw new TrackzeroError(`The ${type} file system in ${request.path} did not mount: ${stderr.trim()}`);
}

export async function mountFilesystem(request: FilesystemRequest): Promise<MountedFilesystem> {
  const named = request.type?.toLowerCase() ?? (await detectType(request));
  const type = Object.hasOwn(ALIASES, named) ? (ALIASES[named] as string) : named;
  const kind = KINDS[type] ?? {};
  const defaults = ["nosuid", "nodev", ...(kind.ownerless ? ownerOptions() : [])];
  const options = [...defaults, ...request.options, ...(request.readOnly ? ["ro"] : [])];
  const kernelType = kind.kernelType ? kind.kernelType() : type;
  if (isBlockDevice(request) && kernelType && (await mountWithKernel(request, kernelType, kind, options)))
    return { type };
  if (kind.mountWithFuse) return { type, helper: await kind.mountWithFuse(request, options) };
  const cause = isBlockDevice(request) ? "this kernel has no driver for it" : "that needs root and a loop device";
  throw new TrackzeroError(
    `${request.path} cannot be mounted as ${type}: ${cause}. --no-filesystem gives the bare device.`,
  );
}
