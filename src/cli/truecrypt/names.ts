// What the two programs call ciphers, hashes and file systems, and the order of their numbered menus.
import type { CipherName } from "../../crypto/ciphers/ciphers.js";
import type { PrfName } from "../../crypto/kdf/kdf.js";
import { ciphersFor } from "../../volume/create/choose-format.js";
import { FILESYSTEM_NAMES, type FilesystemName } from "../../volume/filesystems/prepare.js";
import { KDF_NAMES } from "../../volume/unlock/kdf-table.js";
import { oneOf } from "../parsers.js";
import type { Dialect, Switches, SwitchName } from "./switches.js";

export const KDF_TITLES: Readonly<Record<PrfName, string>> = {
  sha512: "HMAC-SHA-512",
  sha256: "HMAC-SHA-256",
  blake2s: "HMAC-BLAKE2s-256",
  whirlpool: "HMAC-Whirlpool",
  streebog: "HMAC-Streebog",
  ripemd160: "HMAC-RIPEMD-160",
  sha1: "HMAC-SHA-1",
  argon2id: "Argon2id",
};

const KDF_ALIASES = new Map(Object.entries({ blake2s256: "blake2s", argon2: "argon2id" }));

export const KDF_MENU: Readonly<Record<Dialect, readonly PrfName[]>> = {
  truecrypt: ["ripemd160", "sha512", "whirlpool"],
  veracrypt: ["sha512", "whirlpool", "blake2s", "sha256", "streebog"],
};

export const FILESYSTEM_MENU: readonly FilesystemName[] = [
  "none",
  "fat",
  "ext2",
  "ext3",
  "ext4",
  "ntfs",
  "exfat",
  "btrfs",
];

/** The single ciphers, and then the cascades by the alphabet. */
export function cipherMenu(dialect: Dialect): CipherName[] {
  const all = ciphersFor(dialect === "veracrypt" ? "VERA" : "TRUE");
  return [...all.filter((name) => !name.includes("-")), ...all.filter((name) => name.includes("-")).sort()];
}

export function cipherTitle(name: CipherName): string {
  return name.replace(/\w+/g, (word) => (word === "aes" ? "AES" : word.charAt(0).toUpperCase() + word.slice(1)));
}

/** SHA-512 and sha512 are one name. */
export function hashOf(switches: Switches, name: SwitchName): PrfName | undefined {
  const text = switches
    .value(name)
    ?.toLowerCase()
    .replace(/^hmac|-/g, "");
  return text === undefined ? undefined : oneOf(`--${name}`, KDF_NAMES)(KDF_ALIASES.get(text) ?? text);
}

/** So are AES(Twofish) and aes-twofish. */
export function cipherOf(switches: Switches): CipherName | undefined {
  const text = switches.value("encryption")?.replaceAll("(", "-").replaceAll(")", "");
  return text === undefined ? undefined : oneOf("--encryption", ciphersFor("VERA"))(text);
}

export function newFilesystemOf(switches: Switches): FilesystemName | undefined {
  const text = switches.value("filesystem")?.replace(/^vfat$/i, "fat");
  return text === undefined ? undefined : oneOf("--filesystem", FILESYSTEM_NAMES)(text);
}
