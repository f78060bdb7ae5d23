// The formats, ciphers and key derivations offered for a new volume, and the header that a choice of them gives.
import { randomFillSync } from "node:crypto";
import { CIPHERS, type CipherName, xtsKeyBytes } from "../../crypto/ciphers/ciphers.js";
import type { PrfName } from "../../crypto/kdf/kdf.js";
import { UsageError } from "../../errors.js";
import type { Observer } from "../../progress.js";
import { KIB } from "../../sizes.js";
import { KEY_MATERIAL_BYTES, type Magic, type VolumeHeader } from "../header/header.js";
import type { ByteRange } from "../header/layout.js";
import type { VolumeFormat } from "../info.js";
import { iterationsFor, kdfsFor } from "../unlock/kdf-table.js";

interface FormatRow {
  readonly description: string;
  readonly magic: Magic;
  readonly headerVersion: number;
  readonly minProgramVersion: number;
  readonly oldLayout: boolean;
  /** The smallest container and the smallest hidden volume that the format's own program makes. */
  readonly minHostBytes: number;
  readonly minHiddenBytes: number;
}

const NEW_LAYOUT = { headerVersion: 5, oldLayout: false, minHostBytes: 292 * KIB, minHiddenBytes: 36 * KIB };

export const FORMATS: Readonly<Record<VolumeFormat, FormatRow>> = {
  veracrypt: { description: "VeraCrypt", magic: "VERA", minProgramVersion: 0x010b, ...NEW_LAYOUT },
  truecrypt: { description: "TrueCrypt 7.1a", magic: "TRUE", minProgramVersion: 0x0700, ...NEW_LAYOUT },
  truecrypt5: {
    description: "TrueCrypt 5.1a",
    magic: "TRUE",
    headerVersion: 3,
    minProgramVersion: 0x0500,
    oldLayout: true,
    minHostBytes: 19 * KIB,
    minHiddenBytes: 19 * KIB,
  },
};

export const FORMAT_NAMES: readonly VolumeFormat[] = Object.keys(FORMATS) as VolumeFormat[];

/** How a new volume is to be encrypted. The defaults are VeraCrypt's format, AES and SHA-512. */
export interface RecipeOptions {
  readonly format?: VolumeFormat | undefined;
  readonly cipher?: CipherName | undefined;
  readonly hash?: PrfName | undefined;
}

export interface Recipe {
  readonly format: VolumeFormat;
  readonly magic: Magic;
  readonly cipher: CipherName;
  readonly prf: PrfName;
}

/** The ciphers offered for new volumes: those that the format has in XTS. */
export function ciphersFor(magic: Magic): CipherName[] {
  const family = magic === "VERA" ? "veracrypt" : "truecrypt";
  return CIPHERS.filter(({ modes, formats }) => modes.includes("xts") && formats.includes(family)).map(
    (row) => row.name,
  );
}

/** The KDFs offered for new headers. */
export function newKdfsFor(magic: Magic): PrfName[] {
  return kdfsFor(magic).filter((prf) => prf !== "sha1");
}

function checkOffered<T extends string>(name: T, offered: readonly T[], what: string): void {
  if (!offered.includes(name)) throw new UsageError(`${name} is not ${what}. Choose one of ${offered.join(", ")}.`);
}

export function checkNewKdf(magic: Magic, prf: PrfName, { onWarning }: Observer = {}): void {
  checkOffered(prf, newKdfsFor(magic), `a KDF for new ${magic === "VERA" ? "VeraCrypt" : "TrueCrypt"} headers`);
  if (magic === "VERA" && prf === "ripemd160") onWarning?.("VeraCrypt 1.26 and later cannot open RIPEMD-160 volumes.");
}

export function chooseRecipe(options: RecipeOptions, observer: Observer = {}): Recipe {
  const { format = "veracrypt", cipher = "aes", hash: prf = "sha512" } = options;
  checkOffered(format, FORMAT_NAMES, "a volume format");
  const { magic, description } = FORMATS[format];
  checkOffered(cipher, ciphersFor(magic), `a cipher for new ${description} volumes`);
  checkNewKdf(magic, prf, observer);
  if (magic === "TRUE") {
    const iterations = iterationsFor({ magic, prf });
    observer.onWarning?.(`The ${description} format has only ${iterations} KDF iterations, which is weak today.`);
  }
  return { format, magic, cipher, prf };
}

/** The header of a finished volume, with fresh master keys from the operating system's generator. */
export function newHeader(recipe: Recipe, area: ByteRange, sectorBytes: number, hidden: boolean): VolumeHeader {
  const { magic, headerVersion, minProgramVersion, oldLayout } = FORMATS[recipe.format];
  return {
    magic,
    headerVersion,
    minProgramVersion,
    hiddenSizeBytes: hidden ? area.sizeBytes : 0,
    sizeBytes: area.sizeBytes,
    startBytes: oldLayout ? 0 : area.startBytes,
    encryptedBytes: area.sizeBytes,
    flags: 0,
    sectorBytes: oldLayout ? 0 : sectorBytes,
    keyMaterial: randomFillSync(Buffer.alloc(KEY_MATERIAL_BYTES), 0, xtsKeyBytes(recipe.cipher)),
  };
}
