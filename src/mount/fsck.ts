// Checks and repairs the file system on a decrypted device, with that file system's own tool.
import { TrackzeroError } from "../errors.js";
import { tryTool } from "../host/run.js";
import { detectType } from "./attach/filesystems.js";
import type { MountedVolume } from "./mounted-volume.js";

interface Checker {
  readonly tool: string;
  /** These write nothing, and exit 0 only if all is well. */
  readonly check: readonly string[];
  readonly repair?: readonly string[];
  /** What the tool cannot do. */
  readonly limit?: string;
  /** Output that tells of a fault although the tool exits 0. */
  readonly complaint?: RegExp;
}

// With -n, e2fsck exits 0 for faults that it thinks minor, and for a journal that it had to skip.
const EXT: Checker = {
  tool: "e2fsck",
  check: ["-f", "-n"],
  repair: ["-f", "-y"],
  complaint: /\? no$|skipping journal recovery/m,
};

const CHECKERS: Readonly<Record<string, Checker>> = {
  ext2: EXT,
  ext3: EXT,
  ext4: EXT,
  vfat: { tool: "fsck.fat", check: ["-n"], repair: ["-a"] },
  exfat: { tool: "fsck.exfat", check: ["-n"], repair: ["-y"] },
  ntfs: {
    tool: "ntfsfix",
    check: ["--no-action"],
    repair: [],
    limit: "ntfsfix looks at only a few structures. For a whole check of NTFS, use chkdsk on Windows.",
  },
  xfs: { tool: "xfs_repair", check: ["-n"], repair: [] },
  btrfs: { tool: "btrfs", check: ["check", "--readonly"], limit: "Btrfs is not repaired: see btrfs-check(8)." },
};

export interface CheckResult {
  readonly filesystem: string;
  readonly tool: string;
  /** As it is now, so after any repair. */
  readonly sound: boolean;
  readonly repaired: boolean;
  readonly output: string;
  readonly limit: string | null;
}

/** `volume` is attached and not mounted. A repair is made only if a check fails, and is followed by another check. */
export async function checkFilesystem(
  volume: MountedVolume,
  repair: boolean,
  signal?: AbortSignal,
): Promise<CheckResult> {
  const filesystem = await detectType(volume);
  const checker = Object.hasOwn(CHECKERS, filesystem) ? CHECKERS[filesystem] : undefined;
  if (checker === undefined) {
    throw new TrackzeroError(
      `${volume.path} holds ${filesystem}, for which trackzero knows no checker.\n` +
        "Attach it with `trackzero mount --no-filesystem`, and run that file system's own on the device.",
    );
  }
  const { tool, complaint } = checker;
  async function run(args: readonly string[]): Promise<{ sound: boolean; output: string }> {
    const { exitCode, stdout, stderr } = await tryTool(tool, [...args, volume.device], { cancelSignal: signal });
    if (signal?.aborted) {
      const isRepairing = args === checker?.repair;
      throw new TrackzeroError(
        isRepairing ? `Interrupted. The repair of ${volume.path} is unfinished: run it again.` : "Interrupted.",
      );
    }
    const output = `${stderr}\n${stdout}`.trim().replaceAll(volume.device, () => volume.path);
    return { sound: exitCode === 0 && !complaint?.test(output), output };
  }
  const facts = { filesystem, tool, limit: checker.limit ?? null };
  const found = await run(checker.check);
  if (found.sound || !repair || checker.repair === undefined) return { ...facts, ...found, repaired: false };
  const { output } = await run(checker.repair);
  const after = await run(checker.check);
  const all = after.sound ? output : `${output}\n\nAfter that repair:\n${after.output}`;
  return { ...facts, sound: after.sound, repaired: after.sound, output: all };
}
