// Kept apart from header.ts, so that finding and planning need not wait for the ciphers to load.

export const HEADER_BYTES: number = 512;
export const SALT_BYTES: number = 64;
export const KEY_MATERIAL_BYTES: number = 256;

export const FLAG_SYSTEM: number = 1;
export const FLAG_IN_PLACE: number = 2;

export type Magic = "TRUE" | "VERA";

/** A decrypted header. Fields newer than `headerVersion` are zero. */
export interface VolumeHeader {
  readonly magic: Magic;
  readonly headerVersion: number;
  readonly minProgramVersion: number;
  /** The size of a hidden volume, in its own header. Zero in any other. */
  readonly hiddenSizeBytes: number;
  readonly sizeBytes: number;
  readonly startBytes: number;
  /** How much of [start, start + size) is ciphertext. */
  readonly encryptedBytes: number;
  readonly flags: number;
  readonly sectorBytes: number;
  /** The master keys: 256 bytes. */
  readonly keyMaterial: Uint8Array;
  /** Bytes 0-255 as they were read. Encoding starts from them, which keeps creation times and unknown fields. */
  readonly asRead?: Uint8Array;
}
