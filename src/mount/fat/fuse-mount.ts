// Makes a FUSE mount, and returns the open /dev/fuse on which its requests arrive.
import { spawnSync } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { getSystemErrorName } from "node:util";
import { errorMessage, TrackzeroError } from "../../errors.js";
import { type FuseCalls, loadAddon } from "../../host/addon.js";
import { requireTool } from "../../host/tools.js";

export interface FuseMount {
  /** What the mount table shows as mounted. */
  readonly source: string;
  readonly mountPoint: string;
  readonly kernelOptions: readonly string[];
}

const SUBTYPE = "fat";
/** The number under which a tool finds the descriptor that it is given. */
const PASSED_FD = 3;

function runWithDescriptor(tool: string, args: readonly string[], fd: number, env = process.env): void {
  const { status, error, stderr } = spawnSync(requireTool(tool), args, {
    stdio: ["ignore", "ignore", "pipe", fd],
    encoding: "utf8",
    env,
  });
  if (error) throw new TrackzeroError(`${tool} did not start: ${errorMessage(error)}`);
  if (status !== 0) throw new TrackzeroError(stderr.trim() || `${tool} failed.`);
}

/** fusermount3 mounts for any user, and sends the descriptor over a socket, from which only the addon can take it. */
function throughFusermount(addon: FuseCalls, { source, mountPoint, kernelOptions }: FuseMount): number {
  const failed = (what: string, result: number): TrackzeroError =>
    new TrackzeroError(`Cannot ${what} fusermount3: ${getSystemErrorName(result)}.`);
  const sockets = addon.socketPair();
  if (typeof sockets === "number") throw failed("make a socket for", sockets);
  const [ours, theirs] = sockets;
  try {
    const options = [`fsname=${source.replace(/[\\,]/g, "\\$&")}`, `subtype=${SUBTYPE}`, ...kernelOptions];
    const env = { ...process.env, _FUSE_COMMFD: String(PASSED_FD) };
    runWithDescriptor("fusermount3", ["-o", options.join(","), "--", mountPoint], theirs, env);
    const fuse = addon.receiveDescriptor(ours);
    if (fuse < 0) throw failed("receive /dev/fuse from", fuse);
    return fuse;
  } finally {
    closeSync(ours);
    closeSync(theirs);
  }
}

/** Root can open the device first and name it to mount(8). The options before the caller's are fusermount3's own. */
function asRoot({ source, mountPoint, kernelOptions }: FuseMount): number {
  const fuse = openSync("/dev/fuse", "r+");
  const owner = ["user_id=0", `group_id=${process.getgid?.() ?? 0}`];
  const options = [`fd=${PASSED_FD}`, "rootmode=40000", ...owner, "nosuid", "nodev", ...kernelOptions];
  const how = ["--internal-only", "--no-canonicalize", "--types", `fuse.${SUBTYPE}`, "--options", options.join(",")];
  runWithDescriptor("mount", [...how, "--source", source, "--target", mountPoint], fuse);
  return fuse;
}

/** The function that mounts for this user. Throws if there is none. */
export function fuseMounter(): (mount: FuseMount) => number {
  const addon = loadAddon();
  if (typeof addon !== "string") {
    requireTool("fusermount3");
    return (mount) => throughFusermount(addon, mount);
  }
  if (process.getuid?.() === 0) return asRoot;
  throw new TrackzeroError(
    `Mounting FAT without root needs the addon, but ${addon}.\n` +
      "Use sudo, or reach the files without mounting: trackzero volume ls, get and put.",
  );
}
