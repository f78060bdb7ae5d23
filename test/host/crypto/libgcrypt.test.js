import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import test from "ava";
import { createBlockCipher } from "../../../dist/src/crypto/ciphers/block-cipher.js";
import { BLOCK_CIPHERS, CIPHERS } from "../../../dist/src/crypto/ciphers/ciphers.js";
import { DIGEST_BYTES, hash } from "../../../dist/src/crypto/kdf/hash.js";
import { pbkdf2 } from "../../../dist/src/crypto/kdf/kdf.js";
import { HASH_VECTORS, RECORDED_ANSWERS, RECORDED_INPUT } from "../../../dist/src/crypto/known-answers.js";
import { createDataCipher } from "../../../dist/src/crypto/modes/modes.js";
import { buildGcryptPeer } from "../../support/gcrypt-peer.js";
import { referenceDecrypt, seededBytes } from "../../support/reference-modes.js";

const folder = mkdtempSync(join(tmpdir(), "tz-test-"));
test.after.always(() => rmSync(folder, { recursive: true }));
const peer = buildGcryptPeer(folder);

const known = (name) => !name.includes("kuznyechik");
const counting = (length) => Buffer.from(Array.from({ length }, (_, i) => i % 251));

for (const [name, { keyBytes }] of Object.entries(BLOCK_CIPHERS).filter(([name]) => known(name))) {
  test(`${name} equals libgcrypt's under many keys`, (t) => {
    for (let i = 0; i < 20; i++) {
      const key = seededBytes(`key ${i}`, keyBytes);
      const plaintext = seededBytes(`data ${i}`, 16 * (1 + 29 * i));
      const cipher = createBlockCipher(name, key);
      const data = Buffer.from(plaintext);
      cipher.encrypt(data);
      t.true(data.equals(peer.ecb(name, key, "encrypt", plaintext)));
      cipher.decrypt(data);
      t.true(data.equals(plaintext));
      cipher.wipe();
    }
  });
}

for (const name of ["aes", "serpent", "twofish", "camellia"]) {
  test(`${name} in XTS equals libgcrypt's, beyond 2^32 units`, (t) => {
    const key = seededBytes("key", 64);
    const data = seededBytes("data", 200 * 512 + 448);
    const expected = peer.xts(name, key, data, 2 ** 41 - 100);
    createDataCipher(name, "xts", key).encrypt(data, 2 ** 41 - 100);
    t.true(data.equals(expected));
  });
}

test("libgcrypt's ciphers decrypt the self-test's recorded answers, in every mode and cascade", (t) => {
  const { keyBytes, dataBytes, firstUnit } = RECORDED_INPUT;
  for (const { name, modes } of CIPHERS.filter((row) => known(row.name))) {
    for (const mode of modes) {
      const data = counting(dataBytes);
      createDataCipher(name, mode, counting(keyBytes)).encrypt(data, firstUnit);
      t.is(data.subarray(-8).toString("hex"), RECORDED_ANSWERS[name][mode]);
      const plaintext = referenceDecrypt(peer.ecb, name, mode, counting(keyBytes), data, firstUnit);
      t.true(plaintext.equals(counting(dataBytes)), `${name} in ${mode}`);
    }
  }
});

test("Streebog equals libgcrypt's at the block boundaries, and where its checksum carries", (t) => {
  for (const length of [0, 1, 62, 63, 64, 65, 127, 128, 129, 192, 1000]) {
    for (const message of [seededBytes("message", 1000), Buffer.alloc(1000, 0xff)]) {
      t.deepEqual(hash("streebog", message.subarray(0, length)), peer.hash("streebog", message.subarray(0, length)));
    }
  }
});

for (const name of Object.keys(DIGEST_BYTES)) {
  test(`PBKDF2 with ${name} equals libgcrypt's`, async (t) => {
    for (const passwordBytes of [1, 64, 65, 128]) {
      const inputs = [seededBytes("password", passwordBytes), seededBytes("salt", 64), 2001, 192];
      t.deepEqual(await pbkdf2(name, ...inputs), peer.pbkdf2(name, ...inputs));
    }
    const recorded = peer.pbkdf2(name, Buffer.from("password"), Buffer.from("salt"), 4096, 80).subarray(64);
    t.is(recorded.toString("hex"), HASH_VECTORS[name].pbkdf2);
  });
}
