// The table of ciphers and cascades, with their key sizes and the modes and formats that allow them.
import { UsageError } from "../../errors.js";

export type ModeName = "xts" | "lrw" | "cbc";
export type CipherFormat = "truecrypt" | "veracrypt";

export const BLOCK_CIPHERS = {
  aes: { keyBytes: 32, blockBytes: 16 },
  serpent: { keyBytes: 32, blockBytes: 16 },
  twofish: { keyBytes: 32, blockBytes: 16 },
  camellia: { keyBytes: 32, blockBytes: 16 },
  kuznyechik: { keyBytes: 32, blockBytes: 16 },
  blowfish: { keyBytes: 56, blockBytes: 8 },
  cast5: { keyBytes: 16, blockBytes: 8 },
  des3: { keyBytes: 24, blockBytes: 8 },
} as const;

export type BlockCipherName = keyof typeof BLOCK_CIPHERS;

const EVERYWHERE = { modes: ["xts", "lrw", "cbc"], formats: ["truecrypt", "veracrypt"] } as const;
const VERACRYPT_ONLY = { modes: ["xts"], formats: ["veracrypt"] } as const;
const SHORT_BLOCKS = { modes: ["lrw", "cbc"], formats: ["truecrypt"] } as const;
const MIXED_BLOCKS = { modes: ["cbc"], formats: ["truecrypt"] } as const;

// Likely and cheap ones first: unlocking tries them in this order.
const TABLE = {
  aes: EVERYWHERE,
  serpent: EVERYWHERE,
  twofish: EVERYWHERE,
  camellia: VERACRYPT_ONLY,
  kuznyechik: VERACRYPT_ONLY,
  "aes-twofish": EVERYWHERE,
  "aes-twofish-serpent": EVERYWHERE,
  "serpent-aes": EVERYWHERE,
  "serpent-twofish-aes": EVERYWHERE,
  "twofish-serpent": EVERYWHERE,
  "camellia-kuznyechik": VERACRYPT_ONLY,
  "camellia-serpent": VERACRYPT_ONLY,
  "kuznyechik-aes": VERACRYPT_ONLY,
  "kuznyechik-serpent-camellia": VERACRYPT_ONLY,
  "kuznyechik-twofish": VERACRYPT_ONLY,
  blowfish: SHORT_BLOCKS,
  cast5: SHORT_BLOCKS,
  des3: SHORT_BLOCKS,
  "aes-blowfish": MIXED_BLOCKS,
  "aes-blowfish-serpent": MIXED_BLOCKS,
} as const;

export type CipherName = keyof typeof TABLE;

/** A cipher or a cascade. */
export interface CipherRow {
  readonly name: CipherName;
  /** In the order in which they encrypt and own keys, which is the name's order backwards. */
  readonly layers: readonly BlockCipherName[];
  /** Only XTS is offered for new volumes. LRW and CBC occur in old TrueCrypt volumes alone. */
  readonly modes: readonly ModeName[];
  readonly formats: readonly CipherFormat[];
}

export const CIPHERS: readonly CipherRow[] = Object.entries(TABLE).map(([name, row]) => ({
  name: name as CipherName,
  layers: name.split("-").reverse() as BlockCipherName[],
  ...row,
}));

/** In LRW and CBC the cipher keys follow this many bytes of tweak key or IV seed. */
export const OLD_MODE_KEYS_OFFSET: number = 32;

export function cipherRow(name: CipherName, mode?: ModeName): CipherRow {
  const rows = CIPHERS.filter((row) => mode === undefined || row.modes.includes(mode));
  const found = rows.find((row) => row.name === name);
  if (found) return found;
  const names = rows.map((row) => row.name).join(", ");
  throw new UsageError(`"${name}" is not a cipher${mode ? ` for ${mode.toUpperCase()}` : ""}. Use one of ${names}.`);
}

/** How much key material, from the KDF or the header, a cipher uses in a mode. Never more than 192 bytes. */
export function keyBytes(name: CipherName, mode: ModeName): number {
  const sum = cipherRow(name, mode).layers.reduce((bytes, layer) => bytes + BLOCK_CIPHERS[layer].keyBytes, 0);
  return mode === "xts" ? 2 * sum : OLD_MODE_KEYS_OFFSET + sum;
}

export function xtsKeyBytes(name: CipherName): number {
  return keyBytes(name, "xts");
}
