// Mounting the file system on an attached volume: with the kernel's driver where we may, otherwise with a FUSE one.
import { realpath } from "node:fs/promises";
import { basename } from "node:path";
import { TrackzeroError } from "../../errors.js";
import { intendedOwner } from "../../host/invoking-user.js";
import { runTool, tryTool } from "../../host/run.js";
import { shellWord } from "../../host/shell-word.js";
import { findTool, requireTool } from "../../host/tools.js";
import type { Observer } from "../../progress.js";
import { fatDriverCommand } from "../fat/command.js";
import { followKernelLog, namesDevice } from "../kernel/kernel-log.js";
import { isRoot } from "../kernel/mount-table.js";
import { driverRemarks, type FuseHelper, startFuseHelper } from "./fuse-helper.js";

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
  /** What its driver has printed. The kernel's drivers speak in its log instead. */
  said(): string[];
}

type Mounted = Omit<MountedFilesystem, "type">;

/** These mean something only in fstab. mount(8) drops them, but a FUSE driver would reject them. */
const FSTAB_OPTION = /^(defaults|(no)?auto|(no)?users?|owner|group|nofail|_netdev|[xX]-.*|comment=.*)$/;

/** Arguments for mount(8) that change the flags which follow, and leave the file system itself alone. */
export const CHANGE_FLAGS: readonly string[] = ["--internal-only", "--no-canonicalize", "-o", "remount,bind", "-o"];

interface Kind {
  /** It stores no owners, so they are given when it is mounted. */
  readonly ownerless?: boolean;
  /** The kernel's driver, where that has another name or is not the first choice. */
  readonly kernelType?: () => string | undefined;
  /** Lets it mount read-only although its journal needs replaying. */
  readonly skipJournal?: string;
  /** For the kernel's driver, before the user's. */
  readonly kernelOptions?: readonly string[];
  readonly mountWithFuse?: (request: FilesystemRequest, options: string[]) => Promise<Mounted>;
}

function isBlockDevice({ device, image }: FilesystemRequest): boolean {
  return device !== image;
}

function didNotMount({ path, options }: FilesystemRequest, type: string, said: readonly string[]): TrackzeroError {
  const advice =
    options.length > 0
      ? `Its driver may not know one of these options, from -o or the settings: ${options.join(", ")}. If it does, check`
      : "Check";
  return new TrackzeroError(
    `The ${type} file system in ${path} did not mount: ${said.join(" ")}\n` +
      `${advice} the file system: trackzero fsck ${shellWord(path)}`,
  );
}

/** `command` is given the file or device to mount. */
async function inForeground(
  label: string,
  request: FilesystemRequest,
  command: (from: string) => string[],
): Promise<Mounted> {
  const from = request.image ?? request.device;
  const helper = await startFuseHelper(label, command(from), ({ source }) => source === from);
  return { helper, said: () => driverRemarks(helper.said()) };
}

/** These drivers go into the background themselves, and finish writing before an unmount returns. */
function onBlockDevice(tool: string, name: string): Kind["mountWithFuse"] {
  return async (request, options) => {
    if (!isBlockDevice(request)) {
      throw new TrackzeroError(`${request.path} holds ${name}, whose driver needs root and a loop device. Use sudo.`);
    }
    const { exitCode, stdout, stderr } = await tryTool(tool, [
      "-o",
      options.join(","),
      request.device,
      request.mountPoint,
    ]);
    const said = driverRemarks(`${stdout}\n${stderr}`);
    if (exitCode !== 0) throw didNotMount(request, name, said);
    // exfat-fuse drops these without a word.
    const flags = options.filter((option) => /^(no)?(exec|atime)$/.test(option));
    if (flags.length > 0) await runTool("mount", [...CHANGE_FLAGS, flags.join(","), request.mountPoint]);
    return { said: () => said };
  };
}

/** Root's mounts are for everybody whom the files' modes let in. A user's are for that user. */
function sharing(): string[] {
  return isRoot() ? ["allow_other", "default_permissions"] : [];
}

const EXT: Kind = {
  skipJournal: "noload",
  // mke2fs leaves a file system set to go on writing after it has found itself damaged.
  kernelOptions: ["errors=remount-ro"],
  mountWithFuse(request, options) {
    // It prints its warnings on standard output, which a pipe would hold back until it ends.
    const unbuffered = findTool("stdbuf") ? ["stdbuf", "--output=L"] : [];
    const all = [...(isRoot() ? sharing() : ["fakeroot"]), ...options].join(",");
    return inForeground("fuse2fs", request, (from) => [
      ...unbuffered,
      requireTool("fuse2fs"),
      from,
      request.mountPoint,
      "-f",
      "-o",
      all,
    ]);
  },
};

const KINDS: Readonly<Record<string, Kind>> = {
  ext2: EXT,
  ext3: EXT,
  ext4: EXT,
  xfs: { skipJournal: "norecovery" },
  vfat: {
    ownerless: true,
    kernelOptions: ["utf8"],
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

export async function detectType({ path, device }: Pick<FilesystemRequest, "path" | "device">): Promise<string> {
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
  const { uid, gid } = intendedOwner();
  return [`uid=${uid}`, `gid=${gid}`, "umask=077"];
}

/** What mount(8) printed, and what the kernel logged meanwhile about this device or from this driver. */
async function tryKernel(
  { device, mountPoint }: FilesystemRequest,
  type: string,
  options: readonly string[],
): Promise<{ mounted: boolean; printed: string[]; logged: string[] }> {
  const kernelName = basename(await realpath(device));
  const log = followKernelLog();
  const args = ["--internal-only", "--types", type, "--options", options.join(",")];
  try {
    const { exitCode, stderr } = await tryTool("mount", [...args, "--source", device, "--target", mountPoint]);
    const logged = log.read().filter((line) => namesDevice(line, [kernelName]) || line.startsWith(`${type}: `));
    const printed = driverRemarks(stderr).filter((line) => !line.startsWith("dmesg(1)"));
    return { mounted: exitCode === 0, printed, logged };
  } finally {
    log.close();
  }
}

/** Undefined if the kernel has no such driver. */
async function mountWithKernel(
  request: FilesystemRequest,
  type: string,
  kind: Kind,
  options: string[],
): Promise<Mounted | undefined> {
  const { mounted, printed, logged } = await tryKernel(request, type, [...(kind.kernelOptions ?? []), ...options]);
  if (mounted) return { said: () => printed };
  if (printed.some((line) => line.includes("unknown filesystem type"))) return undefined;
  if (
    request.readOnly &&
    kind.skipJournal &&
    (await tryKernel(request, type, [kind.skipJournal, ...options])).mounted
  ) {
    request.onWarning?.(`${request.path} was not dismounted cleanly. Read-only, it may lack its latest changes.`);
    return { said: () => [] };
  }
  // mount(8) can only list every cause there might be.
  throw didNotMount(request, type, logged.length > 0 ? logged : printed);
}

async function mountAs(type: string, request: FilesystemRequest): Promise<MountedFilesystem> {
  const kind = KINDS[type] ?? {};
  const defaults = ["nosuid", "nodev", ...(kind.ownerless ? ownerOptions() : [])];
  const options = [...defaults, ...request.options, ...(request.readOnly ? ["ro"] : [])];
  const kernelType = kind.kernelType ? kind.kernelType() : type;
  const inKernel = isBlockDevice(request) && kernelType && (await mountWithKernel(request, kernelType, kind, options));
  if (inKernel) return { type, ...inKernel };
  const forFuse = options.filter((option) => !FSTAB_OPTION.test(option));
  if (kind.mountWithFuse) return { type, ...(await kind.mountWithFuse(request, forFuse)) };
  const cause = isBlockDevice(request) ? "this kernel has no driver for it" : "that needs root and a loop device";
  throw new TrackzeroError(
    `${request.path} cannot be mounted as ${type}: ${cause}. --no-filesystem gives the bare device.`,
  );
}

export async function mountFilesystem(request: FilesystemRequest): Promise<MountedFilesystem> {
  const named = request.type?.toLowerCase();
  if (named === undefined) return mountAs(await detectType(request), request);
  const type = Object.hasOwn(ALIASES, named) ? (ALIASES[named] as string) : named;
  return mountAs(type, request).catch(async (error: unknown) => {
    const found = await detectType(request).catch(() => type);
    if (found === type || (KINDS[found] !== undefined && KINDS[found] === KINDS[type])) throw error;
    throw new TrackzeroError(`${request.path} holds ${found}, and did not mount as ${named}.\nLeave out --filesystem.`);
  });
}
