// Recognises what a file is when it is not a volume, such as LUKS or a plain file system, for error messages.
import { type BlockDevice, readBytes, SECTOR_BYTES } from "../../disk/block-device.js";
import { mayBeCiphertext } from "./ciphertext-test.js";

const PLAIN = "It is not encrypted.";
const SYSTEM = "If it is an encrypted system drive, give --system.";
const IMAGE = "For a system drive give --system. Volumes are read raw: convert it with qemu-img convert -O raw.";

/** What else a file may be: an offset, the bytes there, what they mean and the way out. The first match counts. */
const SIGNATURES: readonly (readonly [number, string, string, string])[] = [
  [0, "LUKS\xba\xbe", "a LUKS signature", "Open it with cryptsetup."],
  [3, "-FVE-FS-", "a BitLocker signature", "Open it with cryptsetup --type bitlk, or dislocker."],
  [424, "\x3b\xd6\x67\x49\x29\x2e\xd8\x4a", "a BitLocker To Go signature", "Open it with cryptsetup --type bitlk."],
  [0, "QFI\xfb", "a qcow2 signature", IMAGE],
  [0, "KDMV", "a VMDK signature", IMAGE],
  [0, "vhdxfile", "a VHDX signature", IMAGE],
  [64, "\x7f\x10\xda\xbe", "a VDI signature", IMAGE],
  [3, "NTFS    ", "an NTFS boot sector", PLAIN],
  [3, "EXFAT   ", "an exFAT boot sector", PLAIN],
  [54, "FAT1", "a FAT boot sector", PLAIN],
  [82, "FAT32", "a FAT boot sector", PLAIN],
  [510, "\x55\xaa", "a partition table", `${SYSTEM} For a volume on a partition, name that partition.`],
  [1080, "\x53\xef", "an ext2, ext3 or ext4 superblock", PLAIN],
];
const PROBE_BYTES = 2048;

/** A line that says what a file looks like, when it is something other than a volume. */
export async function signatureHint(host: BlockDevice): Promise<string | undefined> {
  const start = await readBytes(host, 0, Math.min(PROBE_BYTES, host.sizeBytes)).catch(() => Buffer.alloc(0));
  // Noise matches a two-byte signature now and then, so those count only in a first sector that is not noise.
  const shortest = mayBeCiphertext(start.subarray(0, SECTOR_BYTES)) ? 4 : 2;
  const match = SIGNATURES.find(
    ([offset, bytes]) => bytes.length >= shortest && start.toString("latin1", offset, offset + bytes.length) === bytes,
  );
  return match && `It has ${match[2]}. ${match[3]}`;
}
