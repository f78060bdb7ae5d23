// The properties of an opened volume, such as its format, cipher and size, without any of its secrets.
import type { CipherName, ModeName } from "../crypto/ciphers/ciphers.js";
import type { PrfName } from "../crypto/kdf/kdf.js";
import type { Magic } from "./header/fields.js";
import { type ByteRange, hasOldLayout, isHidden, sectorBytesOf } from "./header/layout.js";
import type { HeaderSource } from "./unlock/find-header.js";
import type { UnlockedHeader } from "./unlock/unlock.js";

/** `truecrypt` is the layout of 6.0 to 7.1a, `truecrypt5` that of 5.1a and everything before it. */
export type VolumeFormat = "veracrypt" | "truecrypt" | "truecrypt5";

/** What an opened volume is. It holds no secret. Sizes and offsets are in bytes. */
export interface VolumeInfo {
  readonly format: VolumeFormat;
  readonly magic: Magic;
  readonly headerVersion: number;
  readonly prf: PrfName;
  /** For Argon2id, its passes. */
  readonly iterations: number;
  readonly cipher: CipherName;
  readonly mode: ModeName;
  readonly hidden: boolean;
  readonly system: boolean;
  readonly dataOffset: number;
  readonly dataSize: number;
  readonly sectorSize: number;
  readonly headerSource: HeaderSource;
  /** How much of the data area lies past the end of a truncated container. */
  readonly missingBytes: number;
}

export function describeVolume(
  { header, prf, iterations, cipher, mode }: Omit<UnlockedHeader, "candidate" | "headerKey">,
  area: ByteRange,
  more: Partial<Pick<VolumeInfo, "system" | "headerSource" | "missingBytes">> = {},
): VolumeInfo {
  return {
    format: header.magic === "VERA" ? "veracrypt" : hasOldLayout(header) ? "truecrypt5" : "truecrypt",
    magic: header.magic,
    headerVersion: header.headerVersion,
    prf,
    iterations,
    cipher,
    mode,
    hidden: isHidden(header),
    system: false,
    dataOffset: area.startBytes,
    dataSize: area.sizeBytes,
    sectorSize: sectorBytesOf(header),
    headerSource: "primary",
    missingBytes: 0,
    ...more,
  };
}
