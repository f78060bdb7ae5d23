// The positions that the ISO builder and the rescue disk's own code share.

export const RESCUE_VERSION = 1;
export const RESCUE_BOOT_MAGIC = "TZ-RESCUE";

/** What the rescue disk's boot code loads, in bytes. It is a whole number of CD blocks and ends with a CRC-32. */
export const PAYLOAD_BYTES = 0x12000;
export const PAYLOAD = {
  /** Like a loader image: the descriptor, then code that is entered at its first byte */
  program: 0,
  /** 512 bytes */
  keyData: 0x6000,
  /** 440 bytes, for Restore the boot loader */
  bootCode: 0x6200,
  /** u32, the PIM of the key data */
  pim: 0x63f0,
  /** 28 sectors, for Restore the boot loader */
  loader: 0x6400,
  /** 63 sectors */
  originalTrack: 0x9c00,
} as const;
