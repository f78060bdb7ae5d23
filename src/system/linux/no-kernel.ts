// Explains why this machine's GRUB found no kernel on a disk.
import { type BlockDevice, readSectors, sectorCountOf } from "../../disk/block-device.js";
import { readPartitionTable } from "../../disk/partitions.js";
import type { Obstacle } from "./findings.js";

const XFS = { magic: "XFSB", versionAt: 100, incompatibleAt: 216 };
/** File types, sparse inodes, a separate UUID and big timestamps. mkfs.xfs has added more by default since 6.5. */
const XFS_FEATURES_OF_GRUB_2_06 = 0xf;
const REMEDY =
  "Run trackzero on a machine with a newer GRUB, or encrypt the system from inside while it runs. " +
  "A system that has not been prepared cannot start from an encrypted drive.";

function isNewXfs(sector: Buffer): boolean {
  if (sector.toString("latin1", 0, 4) !== XFS.magic || (sector.readUInt16BE(XFS.versionAt) & 0xf) < 5) return false;
  return (sector.readUInt32BE(XFS.incompatibleAt) & ~XFS_FEATURES_OF_GRUB_2_06) !== 0;
}

export async function whyNoKernel(device: BlockDevice): Promise<Obstacle> {
  const reason = "No Linux kernel with an initramfs was found in a /boot folder or partition of the disk.";
  for (const { number, startSector } of (await readPartitionTable(device))?.partitions ?? []) {
    if (startSector >= sectorCountOf(device) || !isNewXfs(await readSectors(device, startSector))) continue;
    const cause = `Partition ${number} holds an XFS with features that this machine's GRUB may be too old to read.`;
    return { reason: `${reason} ${cause}`, remedy: REMEDY };
  }
  return { reason, remedy: `If it has one, this machine's GRUB cannot read that file system. ${REMEDY}` };
}
