// Linux's own file systems, which store owners. Their root folder belongs to the user who asked, and to nobody else.
import { chmod, chown } from "node:fs/promises";
import { withScratchFolder } from "../../host/folders.js";
import { intendedOwner } from "../../host/invoking-user.js";
import { runTool, tryTool } from "../../host/run.js";
import type { Observer } from "../../progress.js";
import { KIB, MIB } from "../../sizes.js";
import type { MkfsCommand } from "./mkfs.js";
import type { FilesystemRequest } from "./request.js";

export function extCommand(type: string, { sectorBytes, clusterBytes }: FilesystemRequest): MkfsCommand {
  const { uid, gid } = intendedOwner();
  const extended = `nodiscard,lazy_itable_init=1,lazy_journal_init=1,root_owner=${uid}:${gid}`;
  const blockBytes = clusterBytes ?? (sectorBytes > KIB ? 4 * KIB : undefined);
  return {
    tool: "mke2fs",
    args: ["-q", "-F", "-t", type, "-m", "0", "-E", extended, ...(blockBytes ? ["-b", `${blockBytes}`] : [])],
    // mke2fs would otherwise zero blocks by punching holes, and holes are not copied.
    env: { UNIX_IO_NOZEROOUT: "1" },
    // mke2fs has an option for the mode only from 1.47.1 on.
    afterwards: (image) => runTool("debugfs", ["-w", "-R", "set_inode_field / mode 040700", image]),
  };
}

/** mkfs.btrfs always gives the root folder to root. Only the kernel's driver can change that. */
function handOverBtrfs(image: string, { onWarning }: Observer): Promise<void> {
  return withScratchFolder(async (folder) => {
    if ((await tryTool("mount", ["--no-canonicalize", "-t", "btrfs", "-o", "loop", image, folder])).exitCode !== 0) {
      return onWarning?.("The Btrfs root folder belongs to root. Mount the volume, and change that with chown.");
    }
    try {
      const { uid, gid } = intendedOwner();
      await chown(folder, uid, gid);
      await chmod(folder, 0o700);
    } finally {
      await runTool("umount", [folder]);
    }
  });
}

export function btrfsCommand({ sizeBytes }: FilesystemRequest): MkfsCommand {
  // Separate block groups for data and metadata need over 100 MiB.
  const mixed = sizeBytes < 256 * MIB ? ["--mixed"] : [];
  return { tool: "mkfs.btrfs", args: ["--quiet", "--nodiscard", ...mixed], afterwards: handOverBtrfs };
}
