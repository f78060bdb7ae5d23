import { createCipheriv } from "node:crypto";
import { ecb as nobleEcb } from "@noble/ciphers/aes.js";
import test from "ava";
import fc from "fast-check";
import { discard } from "../../../dist/src/crypto/bytes.js";
import { createBlockCipher } from "../../../dist/src/crypto/ciphers/block-cipher.js";
import { CIPHERS, keyBytes } from "../../../dist/src/crypto/ciphers/ciphers.js";
import { fingerprintSectors } from "../../../dist/src/crypto/fingerprint.js";
import { createDataCipher, createHeaderCipher } from "../../../dist/src/crypto/modes/modes.js";
import { createXts, portablePass } from "../../../dist/src/crypto/modes/xts.js";
import { createXtsPool } from "../../../dist/src/crypto/modes/xts-pool.js";
import { referenceDecrypt, seededBytes } from "../../support/reference-modes.js";

const key = seededBytes("key", 192);

/** AES from another library. The other block ciphers meet libgcrypt in test/host. */
function ecb(name, layerKey, direction, blocks) {
  if (name === "aes") return Buffer.from(nobleEcb(layerKey, { disablePadding: true })[direction](blocks));
  const cipher = createBlockCipher(name, layerKey);
  const result = Buffer.from(blocks);
  cipher[direction](result);
  cipher.wipe();
  return result;
}

/** A copy of `bytes` that starts `offset` bytes into its memory, with a margin on both sides. */
function placed(bytes, offset, Memory = ArrayBuffer) {
  const whole = Buffer.from(new Memory(offset + bytes.length + 16)).fill(0xa5);
  const data = whole.subarray(offset, offset + bytes.length);
  data.set(bytes);
  const marginsIntact = () => [...whole.subarray(0, offset), ...whole.subarray(-16)].every((byte) => byte === 0xa5);
  return { data, marginsIntact };
}

function opensslXts(data, firstUnit) {
  const units = [];
  for (let at = 0; at < data.length; at += 512) {
    const tweak = Buffer.alloc(16);
    tweak.writeBigUInt64LE(BigInt(firstUnit + at / 512));
    units.push(createCipheriv("aes-256-xts", key.subarray(0, 64), tweak).update(data.subarray(at, at + 512)));
  }
  return Buffer.concat(units);
}

const equalsOpenssl = test.macro((t, cipher) => {
  const units = fc.oneof(fc.integer({ min: 0, max: 2 ** 52 }), fc.integer({ min: 2 ** 32 - 70, max: 2 ** 32 }));
  const memories = fc.constantFrom(ArrayBuffer, SharedArrayBuffer);
  const property = fc.property(fc.nat(5000), units, fc.nat(17), memories, (blocks, unit, offset, Memory) => {
    const plaintext = seededBytes("data", 16 * blocks + 1).subarray(1);
    const { data, marginsIntact } = placed(plaintext, offset, Memory);
    cipher.encrypt(data, unit);
    t.true(data.equals(opensslXts(plaintext, unit)));
    cipher.decrypt(data, unit);
    t.true(data.equals(plaintext) && marginsIntact());
  });
  fc.assert(property, { seed: 1619, numRuns: 60, examples: [[0, 0, 0, SharedArrayBuffer]] });
});

const aesKeys = [key.subarray(0, 32), key.subarray(32, 64)];
const ANY = "equals OpenSSL's for any length, unit number, alignment and kind of memory";
test(`AES-XTS ${ANY}`, equalsOpenssl, createXts("aes", key));
test(`the portable AES-XTS ${ANY}`, equalsOpenssl, portablePass("aes", ...aesKeys));

test("AES-XTS takes nothing but bytes", (t) => {
  t.throws(() => createXts("aes", key).encrypt(new Array(16).fill(0), 0), { instanceOf: TypeError });
});

for (const { name, modes } of CIPHERS) {
  test(`${name} follows the definition of each of its modes, for headers and data`, (t) => {
    for (const mode of modes) {
      const exactKey = key.subarray(0, keyBytes(name, mode));
      for (const [create, length, unit, referenceUnit] of [
        [createHeaderCipher, 448, 0, "header"],
        [createDataCipher, 1024 + 48, 2 ** 32 - 1, 2 ** 32 - 1],
      ]) {
        const ciphertext = seededBytes(name, length);
        const cipher = create(name, mode, exactKey);
        const { data, marginsIntact } = placed(ciphertext, 3);
        cipher.decrypt(data, unit);
        t.true(data.equals(referenceDecrypt(ecb, name, mode, key, ciphertext, referenceUnit)), `${mode} decrypts`);
        cipher.encrypt(data, unit);
        t.true(data.equals(ciphertext) && marginsIntact(), `${mode} encrypts`);
        cipher.wipe();
      }
    }
  });
}

test("a long request equals its units one at a time", (t) => {
  for (const [name, mode] of [
    ["kuznyechik-serpent-camellia", "xts"],
    ["twofish", "xts"],
    ["aes-twofish", "lrw"],
    ["cast5", "lrw"],
    ["serpent-aes", "cbc"],
    ["aes-blowfish", "cbc"],
  ]) {
    const cipher = createDataCipher(name, mode, key);
    const plaintext = seededBytes(name, 131 * 512);
    const data = Buffer.from(plaintext);
    cipher.encrypt(data, 1000);
    const whole = Buffer.from(data);
    cipher.decrypt(whole, 1000);
    for (let i = 0; i < 131; i++) cipher.decrypt(data.subarray(512 * i, 512 * (i + 1)), 1000 + i);
    t.true(data.equals(plaintext) && whole.equals(plaintext), `${name} in ${mode}`);
  }
});

test("a bad request is refused before the data changes", (t) => {
  for (const mode of ["xts", "lrw", "cbc"]) {
    const cipher = createDataCipher("aes", mode, key);
    const data = Buffer.alloc(1024);
    t.throws(() => cipher.encrypt(data.subarray(0, 520), 0), { instanceOf: RangeError });
    for (const unit of [-1, 0.5, Number.NaN, 2 ** 53 - 1, undefined]) {
      t.throws(() => cipher.encrypt(data, unit), { instanceOf: RangeError });
    }
    t.deepEqual(data, Buffer.alloc(1024));
    t.throws(() => createDataCipher("aes", mode, key.subarray(0, 63)), { instanceOf: RangeError });
  }
  t.throws(() => createXts("blowfish", key), { name: "UsageError", message: /not a cipher for XTS/ });
  t.throws(() => createDataCipher("camellia", "cbc", key), { name: "UsageError" });
});

test("a wiped cipher refuses to work, and wiping it again leaves its successor alone", (t) => {
  const first = createXts("serpent", key);
  const expected = Buffer.alloc(512);
  first.encrypt(expected, 0);
  first.wipe();
  const second = createXts("serpent", key);
  first.wipe();
  t.throws(() => first.encrypt(Buffer.alloc(512), 0), { message: /wiped/ });
  const actual = Buffer.alloc(512);
  second.encrypt(actual, 0);
  t.deepEqual(actual, expected);
});

test("OpenSSL's output is freed at once", (t) => {
  const output = createCipheriv("aes-256-ecb", key.subarray(0, 32), null).update(Buffer.alloc(64));
  discard(output);
  t.is(output.buffer.byteLength, 0);
});

test("a sector's fingerprint is the XOR of its 64-bit words", (t) => {
  for (const [sectors, Memory] of [
    [0, ArrayBuffer],
    [1, ArrayBuffer],
    [32, SharedArrayBuffer],
    [77, ArrayBuffer],
  ]) {
    const { data } = placed(seededBytes("sectors", 512 * sectors + 1).subarray(1), 5, Memory);
    const expected = Buffer.alloc(8 * sectors);
    for (const [i, byte] of data.entries()) expected[8 * (i >> 9) + (i & 7)] ^= byte;
    const target = placed(Buffer.alloc(8 * sectors), 1);
    fingerprintSectors(data, target.data);
    t.true(target.data.equals(expected) && target.marginsIntact());
  }
  t.throws(() => fingerprintSectors(Buffer.alloc(500), Buffer.alloc(8)), { instanceOf: RangeError });
  t.throws(() => fingerprintSectors(Buffer.alloc(1024), Buffer.alloc(8)), { instanceOf: RangeError });
});

test("the thread pool gives the same ciphertext, and finishes its work before it closes", async (t) => {
  const pool = createXtsPool("aes", key);
  const plaintext = seededBytes("pool", 1500 * 512);
  const { data, marginsIntact } = placed(plaintext, 8, SharedArrayBuffer);
  await pool.encrypt(data, 2 ** 40);
  t.true(data.equals(opensslXts(plaintext, 2 ** 40)));
  await t.throwsAsync(pool.encrypt(Buffer.alloc(512), 0), { instanceOf: TypeError });
  await Promise.all([pool.decrypt(data, 2 ** 40), pool.close()]);
  t.true(data.equals(plaintext) && marginsIntact());
  await t.throwsAsync(pool.encrypt(data, 0), { message: /wiped/ });
});
