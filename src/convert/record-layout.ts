// Byte offsets of a journal head, which the boot loader reads and writes too. Integers are little-endian.

export const HEAD_MAGIC = "TZJR";
export const HEAD_VERSION = 1;

export const HEAD = {
  magic: 0,
  /** u16 */
  version: 4,
  /** u8, one of DIRECTION */
  direction: 6,
  /** 16 bytes */
  driveId: 8,
  /** u64. Its lowest bit names the fingerprint area. */
  sequence: 24,
  /** u64. With an empty zone, this is the boundary. */
  zoneStart: 32,
  /** u32 */
  zoneSectors: 40,
  /** u32, in MiB from the start of the drive: where space begins that was taken in without being converted; 0 for none */
  sparseFromMib: 44,
  /** u64 */
  scopeStart: 48,
  /** u64, one past the last sector */
  scopeEnd: 56,
  /** HMAC-SHA-256 of the 64 bytes before it, followed by the whole sectors that hold the zone's fingerprints */
  mac: 64,
  /** u32, CRC-32 of all before it, for readers that have no key */
  crc: 96,
} as const;

export const DIRECTION = { none: 0, encrypt: 1, decrypt: 2 } as const;

/** The journal's key is HMAC-SHA-256 of this text, keyed with the first 64 bytes of the master key material. */
export const JOURNAL_KEY_LABEL = "trackzero journal 1";
export const FINGERPRINT_BYTES = 8;
/** In place of the fingerprint of a bad sector that was given up. Zero would not do: a trimmed sector has that. */
export const SKIPPED_FINGERPRINT = "TZ-SKIP!";
