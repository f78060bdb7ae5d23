// Helpers that build a raw disk image without mounting it: partition table, ext4, swap and GRUB.
import { open, readFile, truncate, writeFile } from "node:fs/promises";
import { SECTOR_BYTES } from "../src/disk/block-device.js";
import { runTool } from "../src/host/run.js";
import { using } from "../src/host/using.js";

/** A stretch of a disk image. */
export interface Extent {
  readonly startSector: number;
  readonly sectors: number;
}

const PAGE_BYTES = 4096;
const MBR_CODE_BYTES = 440;
// Fields of GRUB's boot.img and of the first sector of core.img, which its installer fills in.
const BOOT_KERNEL_SECTOR = 0x5c;
const BOOT_DRIVE_CHECK = 0x66;
const CORE_BLOCKLIST_START = 0x1f4;
const NOP = 0x90;

export function writeAt(image: string, offsetBytes: number, bytes: Uint8Array): Promise<void> {
  return using(open(image, "r+"), async (file) => void (await file.write(bytes, 0, bytes.length, offsetBytes)));
}

/** A sparse image with the partition table that the sfdisk script `table` describes. */
export async function createPartitioned(image: string, sectors: number, table: string): Promise<void> {
  await writeFile(image, "");
  await truncate(image, sectors * SECTOR_BYTES);
  await runTool("sfdisk", ["--quiet", "--no-reread", "--no-tell-kernel", "--", image], { input: table });
}

/** mke2fs's arguments for an ext4 file system that holds the folder `tree`. */
export function ext4Arguments(image: string, extent: Extent, uuid: string, tree: string): string[] {
  // Debian 12's features by name: a newer host would add some that its GRUB and e2fsck do not know.
  const features =
    "none,has_journal,ext_attr,resize_inode,dir_index,filetype,extent,64bit,flex_bg,sparse_super,large_file," +
    "huge_file,dir_nlink,extra_isize,metadata_csum";
  const extended = `offset=${extent.startSector * SECTOR_BYTES},nodiscard,lazy_itable_init=0,root_owner=0:0`;
  const shape = ["-t", "ext4", "-b", "4096", "-I", "256", "-O", features, "-E", extended];
  return ["-qF", ...shape, "-U", uuid, "-d", tree, image, `${Math.floor(extent.sectors / 2)}k`];
}

/** Writes the header of a Linux swap area (version 1). */
export function writeSwap(image: string, extent: Extent, uuid: string): Promise<void> {
  const page = Buffer.alloc(PAGE_BYTES);
  page.writeUInt32LE(1, 1024);
  page.writeUInt32LE(Math.floor((extent.sectors * SECTOR_BYTES) / PAGE_BYTES) - 1, 1028);
  page.write(uuid.replaceAll("-", ""), 1036, "hex");
  page.write("SWAPSPACE2", PAGE_BYTES - 10);
  return writeAt(image, extent.startSector * SECTOR_BYTES, page);
}

export interface GrubPlacement {
  readonly bootImg: string;
  readonly coreImg: string;
  /** Where boot.img goes: 0, or the first sector of a partition. */
  readonly bootSector?: number;
  /** Where core.img goes: 1, or the first sector of a BIOS boot partition. */
  readonly coreSector?: number;
}

/** Does what grub-bios-setup does, which itself needs a mounted device. */
export async function embedGrub(image: string, placement: GrubPlacement): Promise<void> {
  const { bootSector = 0, coreSector = 1 } = placement;
  const boot = await readFile(placement.bootImg);
  const core = await readFile(placement.coreImg);
  boot.writeBigUInt64LE(BigInt(coreSector), BOOT_KERNEL_SECTOR);
  boot.fill(NOP, BOOT_DRIVE_CHECK, BOOT_DRIVE_CHECK + 2);
  core.writeBigUInt64LE(BigInt(coreSector + 1), CORE_BLOCKLIST_START);
  await writeAt(image, bootSector * SECTOR_BYTES, bootSector === 0 ? boot.subarray(0, MBR_CODE_BYTES) : boot);
  await writeAt(image, coreSector * SECTOR_BYTES, core);
}

/** Copies an image, keeping its holes. */
export async function copyImage(source: string, target: string): Promise<string> {
  await runTool("cp", ["--reflink=auto", "--sparse=always", "--", source, target]);
  return target;
}
