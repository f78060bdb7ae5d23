// What a partition holds, by the marks in its first sectors. No file system is parsed on the host.
import { readWhatIsLeft } from "../../convert/bad-sectors.js";
import { type BlockDevice, SECTOR_BYTES } from "../../disk/block-device.js";
import type { Partition } from "../../disk/partition-table.js";

export type Contents =
  "ext" | "xfs" | "btrfs" | "f2fs" | "lvm" | "swap" | "hibernation" | "ntfs" | "fat" | "luks" | "bitlocker";

const PROBE_BYTES = 0x10000 + SECTOR_BYTES;
const SWAP_MAGIC_OFFSET = 4086;
const SUSPEND_MAGICS = ["S1SUSPEND", "S2SUSPEND", "ULSUSPEND", "LINHIB0001", "\xed\xc3\x02\xe9\x98\x56\xe5\x0c"];

const at =
  (offset: number, ...texts: string[]) =>
  (start: Buffer): boolean =>
    texts.some((text) => start.toString("latin1", offset, offset + text.length) === text);

// Each test takes enough bytes that ciphertext does not pass it by chance.
const TESTS: Readonly<Record<Contents, (start: Buffer) => boolean>> = {
  hibernation: at(SWAP_MAGIC_OFFSET, ...SUSPEND_MAGICS),
  swap: at(SWAP_MAGIC_OFFSET, "SWAPSPACE2"),
  luks: at(0, "LUKS\xba\xbe"),
  bitlocker: at(3, "-FVE-FS-"),
  ntfs: at(3, "NTFS    "),
  ext: (start) => at(1080, "\x53\xef")(start) && start.readUInt32LE(1048) <= 6,
  xfs: at(0, "XFSB\0"),
  btrfs: at(0x10040, "_BHRfS_M"),
  f2fs: at(1024, "\x10\x20\xf5\xf2\x01"),
  lvm: at(SECTOR_BYTES, "LABELONE"),
  fat: (start) => at(54, "FAT12", "FAT16")(start) || at(82, "FAT32")(start) || at(3, "EXFAT   ")(start),
};

export const LINUX_CONTENTS: readonly Contents[] = ["ext", "xfs", "btrfs", "f2fs", "lvm"];

export async function contentsOf(
  device: BlockDevice,
  { startSector, sectorCount }: Pick<Partition, "startSector" | "sectorCount">,
): Promise<Contents | undefined> {
  const wholeSectorsLeft = Math.floor(device.sizeBytes / SECTOR_BYTES) - startSector;
  const count = Math.min(PROBE_BYTES / SECTOR_BYTES, sectorCount, wholeSectorsLeft);
  if (count <= 0) return undefined;
  const start = Buffer.concat([await readWhatIsLeft(device, startSector, count)], PROBE_BYTES);
  return (Object.keys(TESTS) as Contents[]).find((name) => TESTS[name](start));
}
