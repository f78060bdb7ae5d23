// native/crypto by itself: it is freestanding, right under the sanitizers, and leaves nothing secret on the stack.
import { execFileSync } from "node:child_process";
import { createCipheriv, createHash, createHmac, pbkdf2Sync } from "node:crypto";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { SHA256_IV, SHA512_IV } from "@noble/hashes/_md.js";
import test from "ava";
import { execa } from "execa";
import { HASH_VECTORS, MODE_VECTORS } from "../../../dist/src/crypto/known-answers.js";
import { C_FLAGS } from "../../../dist/src/host/compile-addon.js";
import { root, scratch } from "../../support/cli.js";

const FOLDER = join(root, "native/crypto");
const SOURCES = readdirSync(FOLDER)
  .filter((name) => name.endsWith(".c"))
  .map((name) => join(FOLDER, name));
/** Masks for cpu.h's features, which choose each compression function that this processor can run. */
const FEATURES = [0, 4, 7];
const HASHES = [
  { bits: 256, initial: Buffer.from(SHA256_IV.slice().buffer), swap: (bytes) => Buffer.from(bytes).swap32() },
  // These are the high and the low half of each word.
  { bits: 512, initial: Buffer.from(SHA512_IV.slice().buffer).swap32().swap64(), swap: (b) => Buffer.from(b).swap64() },
];

const noise = (seed, length) => createHash("shake256", { outputLength: length }).update(String(seed)).digest();

async function buildProgram(t, ...flags) {
  const program = join(scratch(t), "crypto-core");
  const main = join(root, "test/support/crypto-core.c");
  await execa("gcc", [...C_FLAGS, ...flags, "-I", FOLDER, "-o", program, main, ...SOURCES]);
  // The program frees nothing. The sanitizers of older compilers crash under some randomised address spaces.
  const env = { ...process.env, ASAN_OPTIONS: "detect_leaks=0" };
  return (parts, ...words) =>
    execFileSync("setarch", ["-R", program, ...words.map(String)], { input: Buffer.concat(parts), env });
}

function opensslXts(key, data, firstUnit) {
  const units = [];
  for (let at = 0; at < data.length; at += 512) {
    const tweak = Buffer.alloc(16);
    tweak.writeBigUInt64LE(BigInt(firstUnit) + BigInt(at / 512));
    units.push(createCipheriv("aes-256-xts", key, tweak).update(data.subarray(at, at + 512)));
  }
  return Buffer.concat(units);
}

function checkXts(t, run) {
  const { key, unit, plaintext, ciphertext } = MODE_VECTORS.find(({ mode }) => mode === "xts");
  t.is(run([Buffer.from(key + plaintext, "hex")], "encrypt", unit).toString("hex"), ciphertext);
  for (const [index, length] of [0, 16, 112, 128, 144, 448, 512, 528, 1008, 8192].entries()) {
    const [keys, data, firstUnit] = [
      noise(length, 64),
      noise("data", length),
      [0, 2 ** 32 - 1, 2 ** 53 - 99][index % 3],
    ];
    const expected = opensslXts(keys, data, firstUnit);
    t.deepEqual(run([keys, data], "encrypt", firstUnit), expected);
    t.deepEqual(run([keys, expected], "decrypt", firstUnit), data);
  }
}

function checkHash(t, run, { bits, initial, swap }, features) {
  const [name, blockBytes] = [`sha${bits}`, bits / 4];
  const absorb = (block) => run([initial, swap(block)], name, features);
  const { message, digest } = HASH_VECTORS[name];
  const padded = Buffer.alloc(blockBytes);
  padded[padded.write(message)] = 0x80;
  padded.writeUInt16BE(8 * message.length, blockBytes - 2);
  t.is(swap(absorb(padded)).toString("hex"), digest);

  const [password, salt] = [noise(bits, blockBytes), noise("salt", 64)];
  const [inner, outer] = [0x36, 0x5c].map((pad) => absorb(password.map((byte) => byte ^ pad)));
  const first = createHmac(name, password)
    .update(salt)
    .update(Buffer.of(0, 0, 0, 1))
    .digest();
  for (const iterations of [1, 2, 1000]) {
    const derived = run([inner, outer, first, first], `pbkdf2-${bits}`, features, iterations - 1);
    t.deepEqual(derived, pbkdf2Sync(password, salt, iterations, bits / 8, name));
  }
}

test("under ASan and UBSan it gives the published answers, and OpenSSL's", async (t) => {
  const run = await buildProgram(t, "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all");
  checkXts(t, run);
  for (const hash of HASHES) for (const features of FEATURES) checkHash(t, run, hash, features);
});

test("as it ships, it is as right, and the stack that it leaves does not depend on its secrets", async (t) => {
  const [run, stackAfter] = await Promise.all([buildProgram(t), buildProgram(t, "-DTRACES")]);
  checkXts(t, run);
  for (const hash of HASHES) for (const features of FEATURES) checkHash(t, run, hash, features);
  const loops = FEATURES.flatMap((features) => HASHES.map(({ bits }) => [`pbkdf2-${bits}`, features, 3]));
  for (const words of [["encrypt", 1], ["decrypt", 1], ...loops]) {
    const [one, other] = [1, 2].map((seed) => stackAfter([noise(seed, 1024)], ...words));
    t.true(one.equals(other), words.join(" "));
  }
});

test("it needs no header and no function of a C library", async (t) => {
  const ownHeaders = (await execa("gcc", ["-print-file-name=include"])).stdout;
  const flags = ["-nostdinc", "-isystem", ownHeaders, "-nostdlib", "-shared", "-fPIC", "-Wl,--no-undefined"];
  await t.notThrowsAsync(execa("gcc", [...C_FLAGS, ...flags, "-o", join(scratch(t), "core"), ...SOURCES]));
});
