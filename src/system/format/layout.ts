// The positions that TypeScript, the boot loader and the Linux integration share. The build generates the NASM
// include from this file. Integers are little-endian; docs/on-disk-format.md explains each structure.

export const TRACK_SECTORS = 63;
export const KEY_DATA_SECTOR = 62;
export const NOTE_SECTOR = 61;

/** Sector 0. What follows the boot code, the disk id and the partition table, is never ours. */
export const BOOT_CODE_BYTES = 440;
export const BOOT_MAGIC = "TRACKZERO";
export const BOOT = {
  magic: 2,
  /** 3 x u32: the loader copies in the order that they are tried; 0 for none */
  loaderSectors: 424,
  /** u32, CRC-32 of all before it */
  crc: 436,
} as const;

/** On the gap and GPT layouts, a copy of the boot code follows the key data's copy, for repairs from inside the OS. */
export const BOOT_COPY_AFTER_KEY_COPY = 1;

/** A loader image: the descriptor, then code that is entered at its first byte, and in the last 4 bytes a CRC-32. */
export const LOADER_SECTORS = 28;

export const DESCRIPTOR_MAGIC = "TZDD";
export const DESCRIPTOR_VERSION = 1;
export const DESCRIPTOR_BYTES = 128;
export const DESCRIPTOR = {
  magic: 0,
  /** u16 */
  version: 4,
  /** u8, one of LAYOUT */
  layout: 6,
  /** u8, bits of DESCRIPTOR_FLAG */
  flags: 7,
  /** 16 random bytes */
  driveId: 8,
  /** u8, one of FORMAT_ID */
  format: 24,
  /** u8, one of CIPHER_ID */
  cipher: 25,
  /** u8, one of PRF_ID */
  prf: 26,
  /** u8: how many sectors from 0 are redirected to the saved track, 63 or 1 */
  savedTrackSectors: 27,
  /** u32: PBKDF2 iterations for PIM 0 */
  iterations: 28,
  /** 3 x u32, as in the boot sector */
  loaderSectors: 32,
  /** 2 x u32 */
  headSectors: 44,
  /** 2 x u32: where the fingerprint areas start */
  fingerprintSectors: 52,
  /** u32: the size of each */
  fingerprintAreaSectors: 60,
  /** u32 */
  savedTrackSector: 64,
  /** u32 */
  keyCopySector: 68,
  /** u32 */
  noteCopySector: 72,
  /** u32 */
  serviceStartSector: 76,
  /** u32 */
  serviceSectors: 80,
  /** 2 x 16 bytes: keyed digests of the plaintext of the scope's first and last sector, as they were at setup */
  witnesses: 84,
  /** u32, CRC-32 of all before it */
  crc: 124,
} as const;

/** The admin's own line follows the descriptor and a jump, in the first sector of a loader image. */
export const PROMPT_LINE_MAGIC = "TZL1";
export const MAX_PROMPT_LINE_BYTES = 79;
export const PROMPT_LINE = {
  magic: 132,
  /** 80 bytes: printable ASCII, then zeros */
  text: 136,
  /** u32, CRC-32 of the magic and the text */
  crc: 216,
} as const;
/** The descriptor and the prompt line. */
export const IMAGE_HEAD_BYTES = 220;

export const LAYOUT = { gap: 1, compact: 2, gpt: 3 } as const;
export const DESCRIPTOR_FLAG = { serial: 1, linuxIntegration: 2, partitionScope: 4 } as const;
export const FORMAT_ID = { veracrypt: 1, truecrypt: 2 } as const;
export const PRF_ID = { sha256: 1, ripemd160: 2 } as const;
export const CIPHER_ID = {
  aes: 1,
  serpent: 2,
  twofish: 3,
  "aes-twofish": 4,
  "aes-twofish-serpent": 5,
  "serpent-aes": 6,
  "serpent-twofish-aes": 7,
  "twofish-serpent": 8,
} as const;

export const MAX_PASSWORD_BYTES = 64;
export const ITERATIONS_PER_PIM = 2048;

/** A note is 16 bytes: a magic, a u32 value, the value inverted, and zeros. Anything else there means "no note". */
export const NOTE_BYTES = 16;
export const NOTE = {
  /** In NOTE_SECTOR: the PIM of the key data in sector 62 */
  pim: 0,
  /** In the descriptor's noteCopySector, like those below: the PIM of the key data's copy */
  pimCopy: 16,
  /** One of HIBERNATED, from when the OS starts to hibernate until it runs again */
  hibernated: 32,
  /** Value 1 while the service area is being filled or wiped, and the disk boots without it */
  scrap: 48,
} as const;
export const NOTE_MAGIC = "TZNT";
/** Where the loader lay when the sleeping system started. Release 0.1.0's scripts always write 1. */
export const HIBERNATED = { usualPlace: 1, movedPlace: 2 } as const;

/** The inventory follows the notes in the descriptor's noteCopySector. Only the host reads it. */
export const INVENTORY_OFFSET = 64;
export const INVENTORY_BYTES = 432;

/** What the loader takes from conventional memory. Linux drops its hibernation image if this changes. */
export const RESERVED_BYTES = 0x10000;

export const HANDOFF_MAGIC = "TZHANDOF";
export const HANDOFF_VERSION = 1;
/** Where the hand-off block lies in the reserved memory. */
export const HANDOFF_OFFSET = 0xf000;
export const HANDOFF_BYTES = 2048;
export const HANDOFF = {
  magic: 0,
  /** u16 */
  version: 8,
  /** u8, the journal's direction */
  direction: 10,
  /** u8, bits of HANDOFF_FLAG */
  flags: 11,
  /** u64 each, in sectors: [scopeStart, boundary) is ciphertext */
  scopeStart: 16,
  scopeEnd: 24,
  boundary: 32,
  /** u64: how many sectors of the drive the BIOS can address; 0 if that is not known */
  reach: 40,
  descriptor: 64,
  /** 256 bytes: the header's master key material */
  keyMaterial: 256,
  /** 192 bytes: lets a live conversion keep the header's length field current */
  headerKey: 512,
  /** 512 bytes: sector 0 as the INT 13h hook shows it, which has a partition table even if the drive's is destroyed */
  sectorZero: 1024,
} as const;
export const HANDOFF_FLAG = {
  rescueDisk: 1,
  backupLoader: 2,
  noJournal: 4,
  /** The memory map is not the one that release 0.1.0's loader makes on this machine */
  movedPlace: 8,
  /** The BIOS addresses the drive by cylinder, head and sector only */
  byGeometry: 16,
} as const;
