// The ciphers of a system drive, and its hash and header fields in the VeraCrypt and TrueCrypt formats.
import type { VolumeHeader } from "../../volume/header/header.js";
import type { SystemCipher, SystemFormat, SystemPrf } from "./descriptor.js";
import { CIPHER_ID } from "./layout.js";

interface FormatRow {
  readonly prf: SystemPrf;
  readonly header: Pick<VolumeHeader, "magic" | "headerVersion" | "minProgramVersion" | "flags" | "sectorBytes">;
  readonly warning?: string;
}

export const SYSTEM_FORMATS: Readonly<Record<SystemFormat, FormatRow>> = {
  veracrypt: {
    prf: "sha256",
    header: { magic: "VERA", headerVersion: 5, minProgramVersion: 0x010b, flags: 1, sectorBytes: 512 },
  },
  truecrypt: {
    prf: "ripemd160",
    header: { magic: "TRUE", headerVersion: 3, minProgramVersion: 0x0500, flags: 0, sectorBytes: 0 },
    warning:
      "The TrueCrypt format derives its key with 1,000 iterations of RIPEMD-160, which is weak today: " +
      "the VeraCrypt format makes each guess cost 200,000.",
  },
};

export const SYSTEM_FORMAT_NAMES: readonly SystemFormat[] = Object.keys(SYSTEM_FORMATS) as SystemFormat[];
export const SYSTEM_CIPHER_NAMES: readonly SystemCipher[] = Object.keys(CIPHER_ID) as SystemCipher[];
