import { execFileSync } from "node:child_process";
import { join } from "node:path";

const NAMES = {
  aes: "AES256",
  serpent: "SERPENT256",
  camellia: "CAMELLIA256",
  des3: "3DES",
  blake2s: "BLAKE2S_256",
  streebog: "STRIBOG512",
};

const theirs = (name) => NAMES[name] ?? name.toUpperCase();

/** Compiles gcrypt-peer.c into `folder`, and returns its commands under our names for the algorithms. */
export function buildGcryptPeer(folder) {
  const binary = join(folder, "gcrypt-peer");
  execFileSync("gcc", ["-O2", "-o", binary, join(import.meta.dirname, "gcrypt-peer.c"), "-lgcrypt"]);
  const run = (input, ...words) => execFileSync(binary, words.map(String), { input });
  return {
    ecb(name, key, direction, blocks) {
      // TrueCrypt's Blowfish reads the halves of a block as little-endian words.
      const ordered = (bytes) => (name === "blowfish" ? Buffer.from(bytes).swap32() : bytes);
      return ordered(run(ordered(blocks), "ecb", direction, theirs(name), key.toString("hex")));
    },
    xts: (name, key, data, firstUnit) => run(data, "xts", theirs(name), key.toString("hex"), firstUnit),
    hash: (name, message) => run(message, "hash", theirs(name)),
    pbkdf2: (name, password, salt, iterations, length) =>
      run(password, "pbkdf2", theirs(name), salt.toString("hex"), iterations, length),
    bytesPerSecond: (name, direction, seconds) => Number(run("", "speed", direction, theirs(name), seconds)),
  };
}
