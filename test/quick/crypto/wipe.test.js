import test from "ava";
import { fingerprintSectors } from "../../../dist/src/crypto/fingerprint.js";
import { deriveArgon2id } from "../../../dist/src/crypto/kdf/argon2.js";
import { DIGEST_BYTES, derivePbkdf2Block } from "../../../dist/src/crypto/kdf/hash.js";
import { acquireKernel } from "../../../dist/src/crypto/kernel.js";
import { createXts } from "../../../dist/src/crypto/modes/xts.js";
import { seededBytes } from "../../support/reference-modes.js";

/** The whole memory of the instance that was released last. */
function leftovers(name) {
  const { exports, release } = acquireKernel(name);
  const memory = Buffer.from(new Uint8Array(exports.memory.buffer));
  release();
  return memory;
}

function useXts(name, secret) {
  const cipher = createXts(name, secret);
  const data = Buffer.alloc(40_000, secret);
  cipher.encrypt(data, secret[0]);
  cipher.decrypt(data, secret[1]);
  cipher.wipe();
}

const salt = Buffer.from("the same salt");
const output = new Uint8Array(64);
const uses = {
  xts: (secret) => useXts("camellia", secret),
  fingerprint: (secret) => fingerprintSectors(Buffer.alloc(32_768, secret), Buffer.alloc(512)),
  argon2: (password) => deriveArgon2id({ password, salt, passes: 1, memoryKib: 64 }, output, () => false),
};
for (const name of ["serpent", "twofish", "kuznyechik"]) uses[name] = (secret) => useXts(name, secret);
for (const hash of Object.keys(DIGEST_BYTES)) {
  uses[hash] = (password) => derivePbkdf2Block({ hash, password, salt, iterations: 3, index: 1 }, output, () => false);
}

for (const [name, use] of Object.entries(uses)) {
  test(`nothing in the ${name} kernel's memory depends on the secret it last held`, (t) => {
    use(seededBytes("one secret", 191));
    const first = leftovers(name);
    use(seededBytes("another secret", 191));
    t.true(first.equals(leftovers(name)));
  });
}
