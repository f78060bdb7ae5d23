// Tests every cipher, mode, hash and key derivation against known answers.
import { errorMessage } from "../errors.js";
import { createBlockCipher } from "./ciphers/block-cipher.js";
import { type BlockCipherName, CIPHERS } from "./ciphers/ciphers.js";
import { crc32 } from "./crc32.js";
import { fingerprintSectors } from "./fingerprint.js";
import { type HashName, hash } from "./kdf/hash.js";
import { argon2id, pbkdf2Stream } from "./kdf/kdf.js";
import {
  ARGON2_VECTOR,
  BLOCK_VECTORS,
  HASH_VECTORS,
  MODE_VECTORS,
  RECORDED_ANSWERS,
  RECORDED_INPUT,
} from "./known-answers.js";
import { createDataCipher } from "./modes/modes.js";
import type { SectorCipher } from "./modes/sector-cipher.js";

export interface SelfTestResult {
  readonly name: string;
  /** Where the expected answer comes from. */
  readonly source: string;
  readonly passed: boolean;
  /** Why it did not pass. */
  readonly problem?: string;
}

type Check = readonly [name: string, source: string, run: () => void | Promise<void>];

const RECORDED = "recorded answer";

const bytes = (hex: string): Buffer => Buffer.from(hex, "hex");
const counting = (length: number): Buffer => Buffer.from(Array.from({ length }, (_, i) => i % 251));

function expect(actual: Buffer, expectedHex: string): void {
  if (actual.toString("hex") !== expectedHex) throw new Error(`got ${actual.toString("hex")}, not ${expectedHex}`);
}

/** Checks the end of the ciphertext, and that it decrypts again. */
function checkCipher(cipher: SectorCipher, plaintext: Buffer, unit: number, expectedHex = ""): void {
  try {
    const data = Buffer.from(plaintext);
    cipher.encrypt(data, unit);
    expect(data.subarray(-expectedHex.length / 2), expectedHex);
    cipher.decrypt(data, unit);
    if (!data.equals(plaintext)) throw new Error("decryption does not give the plaintext back");
  } finally {
    cipher.wipe();
  }
}

function* cipherChecks(): Generator<Check> {
  for (const [name, { source, key, plaintext, ciphertext }] of Object.entries(BLOCK_VECTORS)) {
    const create = (): SectorCipher => createBlockCipher(name as BlockCipherName, bytes(key));
    yield [name, source, () => checkCipher(create(), bytes(plaintext), 0, ciphertext)];
  }
  for (const { mode, source, key, unit, plaintext, ciphertext } of MODE_VECTORS) {
    const create = (): SectorCipher => createDataCipher("aes", mode, bytes(key));
    yield [mode, source, () => checkCipher(create(), bytes(plaintext), unit, ciphertext)];
  }
  const { keyBytes, dataBytes, firstUnit } = RECORDED_INPUT;
  for (const { name, modes } of CIPHERS) {
    for (const mode of modes) {
      const create = (): SectorCipher => createDataCipher(name, mode, counting(keyBytes));
      const answer = RECORDED_ANSWERS[name][mode];
      yield [`${name} in ${mode}`, RECORDED, () => checkCipher(create(), counting(dataBytes), firstUnit, answer)];
    }
  }
}

/** At once and in two steps, because a stream's first blocks may come from OpenSSL and later ones never do. */
async function checkPbkdf2(name: HashName, expectedHex: string): Promise<void> {
  for (const firstBytes of [80, 1]) {
    const stream = pbkdf2Stream(name, Buffer.from("password"), Buffer.from("salt"), 4096);
    await stream.first(firstBytes);
    expect((await stream.first(80)).subarray(64), expectedHex);
  }
}

function* kdfChecks(): Generator<Check> {
  for (const [key, vector] of Object.entries(HASH_VECTORS)) {
    const name = key as HashName;
    yield [name, vector.source, () => expect(hash(name, Buffer.from(vector.message)), vector.digest)];
    yield [`pbkdf2 with ${name}`, RECORDED, () => checkPbkdf2(name, vector.pbkdf2)];
  }
  const { source, password, salt, cost, tag } = ARGON2_VECTOR;
  const derive = (): Promise<Buffer> => argon2id(Buffer.from(password), Buffer.from(salt), cost, tag.length / 2);
  yield ["argon2id", source, async () => expect(await derive(), tag)];
}

function checkCrc32(): void {
  const crc = Buffer.alloc(4);
  crc.writeUInt32BE(crc32(Buffer.from("123456789")));
  expect(crc, "cbf43926");
}

function checkFingerprint(): void {
  const fingerprint = Buffer.alloc(8);
  fingerprintSectors(counting(512), fingerprint);
  expect(fingerprint, "fffdfbfefafa0d0b");
}

/** Runs a known-answer test of every cipher, mode, hash and key derivation, on the code that volumes use. */
export async function selfTest(): Promise<SelfTestResult[]> {
  const checks: Check[] = [
    ...cipherChecks(),
    ...kdfChecks(),
    ["crc32", "the catalogued check value", checkCrc32],
    ["sector fingerprint", RECORDED, checkFingerprint],
  ];
  const results: SelfTestResult[] = [];
  for (const [name, source, run] of checks) {
    try {
      await run();
      results.push({ name, source, passed: true });
    } catch (error) {
      results.push({ name, source, passed: false, problem: errorMessage(error) });
    }
  }
  return results;
}
