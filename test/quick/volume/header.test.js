import { randomBytes } from "node:crypto";
import test from "ava";
import fc from "fast-check";
import { crc32 } from "../../../dist/src/crypto/crc32.js";
import { TrackzeroError } from "../../../dist/src/errors.js";
import { decodeHeader, encodeHeader, sealHeader, unsealHeader } from "../../../dist/src/volume/header/header.js";
import { dataArea, hasOldLayout } from "../../../dist/src/volume/header/layout.js";
import { argon2Cost, iterationsFor } from "../../../dist/src/volume/unlock/kdf-table.js";
import { planTrials } from "../../../dist/src/volume/unlock/trial-order.js";

const HEADER = {
  magic: "VERA",
  headerVersion: 5,
  minProgramVersion: 0x010b,
  hiddenSizeBytes: 0,
  sizeBytes: 2 ** 50 - 262144,
  startBytes: 131072,
  encryptedBytes: 2 ** 50 - 262144,
  flags: 0,
  sectorBytes: 512,
  keyMaterial: Buffer.alloc(256, 7),
};

function withChecksums(plain) {
  plain.writeUInt32BE(crc32(plain.subarray(256)), 72);
  plain.writeUInt32BE(crc32(plain.subarray(64, 252)), 252);
  return plain;
}

test("a header of 1 PiB comes back exactly, and only with its key and cipher", (t) => {
  const [key, salt] = [randomBytes(192), randomBytes(64)];
  const sector = sealHeader(HEADER, "serpent-aes", key, salt);
  t.deepEqual(sector.subarray(0, 64), salt);
  t.like(unsealHeader(sector, "serpent-aes", key), HEADER);
  t.is(unsealHeader(sector, "aes", key), undefined);
  t.is(unsealHeader(sector, "serpent-aes", randomBytes(192)), undefined);
});

test("any header is written back as it was read, apart from the field that changed", (t) => {
  const property = fc.property(fc.uint8Array({ minLength: 444, maxLength: 444 }), fc.nat(6), (body, version) => {
    const plain = Buffer.concat([Buffer.alloc(64), Buffer.from("TRUE"), body]);
    plain.writeUInt16BE(version, 68);
    const header = decodeHeader(withChecksums(plain));
    t.deepEqual(encodeHeader(header), plain);
    const changed = encodeHeader({ ...header, encryptedBytes: 512 });
    t.is(changed.readBigUInt64BE(116), 512n);
    t.deepEqual(
      [changed.subarray(0, 116), changed.subarray(124, 252)],
      [plain.subarray(0, 116), plain.subarray(124, 252)],
    );
  });
  fc.assert(property, { seed: 5, numRuns: 100 });
});

test("damage to any encrypted byte is noticed", (t) => {
  const key = randomBytes(64);
  const sector = sealHeader(HEADER, "aes", key, randomBytes(64));
  for (let offset = 64; offset < 512; offset++) {
    const damaged = Buffer.from(sector);
    damaged[offset] ^= 1;
    t.is(unsealHeader(damaged, "aes", key), undefined);
  }
});

test("a header with valid checksums and wild fields gives a usable area or a clean error", (t) => {
  const edits = fc.array(fc.tuple(fc.integer({ min: 68, max: 131 }), fc.nat(255)), { maxLength: 4 });
  const outcomes = new Set();
  const property = fc.property(edits, fc.constantFrom("TRUE", "VERA"), fc.nat(), (changes, magic, hostBytes) => {
    const plain = encodeHeader({ ...HEADER, magic, sizeBytes: 1 << 20 });
    for (const [offset, value] of changes) plain[offset] = value;
    try {
      const { startBytes, sizeBytes } = dataArea(decodeHeader(withChecksums(plain)), hostBytes, "v");
      t.true(Number.isSafeInteger(startBytes + sizeBytes) && startBytes >= 512 && sizeBytes > 0);
      t.deepEqual([startBytes % 512, sizeBytes % 512], [0, 0]);
      outcomes.add("area");
    } catch (error) {
      if (!(error instanceof TrackzeroError)) throw error;
      outcomes.add("error");
    }
  });
  fc.assert(property, { seed: 5, numRuns: 1000 });
  t.is(outcomes.size, 2);
});

test("the layout follows the minimum program version, not the header version", (t) => {
  const restamped = { ...HEADER, magic: "TRUE", minProgramVersion: 0x0500 };
  t.true(hasOldLayout(restamped));
  t.deepEqual(dataArea(restamped, 19456, "v"), { startBytes: 512, sizeBytes: 18944 });
  t.false(hasOldLayout(HEADER));
});

test("a partition that is only partly encrypted in place is not opened as a volume", (t) => {
  t.throws(() => dataArea({ ...HEADER, flags: 2, encryptedBytes: 512 }, 2 ** 50, "v"), { message: /only 512 of/ });
});

test("iteration counts follow the format, the KDF and the PIM", (t) => {
  const count = (magic, prf, system, pim) => iterationsFor({ magic, prf, system, pim });
  t.is(count("TRUE", "ripemd160", true), 1000);
  t.is(count("VERA", "ripemd160", true), 327661);
  t.is(count("VERA", "sha256", true, 98), 200704);
  t.is(count("VERA", "sha512", true, 485), 500000);
  t.is(count("VERA", "sha256", false, 1), 16000);
  t.deepEqual([0, 1, 31, 32].map(argon2Cost), [
    { memoryMib: 416, passes: 6 },
    { memoryMib: 64, passes: 3 },
    { memoryMib: 1024, passes: 13 },
    { memoryMib: 1024, passes: 14 },
  ]);
  t.throws(() => count("TRUE", "sha512", false, 5), { message: /no PIM/ });
  t.throws(() => count("VERA", "argon2id", true), { message: /do not use argon2id/ });
  t.throws(() => count("VERA", "sha512", false, 3e6), { message: /from 0 to 2147468/ });
});

test("trials start with VeraCrypt's default, and skip what cannot be a header", (t) => {
  const [sound, zeroed] = [{ sector: randomBytes(512) }, { sector: Buffer.alloc(512) }];
  const backup = { sector: randomBytes(512), fallback: true };
  const { trials, skipped } = planTrials([sound, backup], 0, {});
  t.like(trials[0], { candidate: sound, magic: "VERA", prf: "sha512", keyBytes: 64 });
  t.is(trials[1].magic, "TRUE");
  t.true(skipped.length > 0 && skipped.every(({ candidate }) => candidate === backup));

  const afterDamage = planTrials([zeroed, backup], 0, {});
  t.deepEqual(afterDamage.skipped, []);
  t.true(afterDamage.trials.every(({ candidate }) => candidate === backup));
});

test("Argon2id with a PIM that would take minutes is tried only when it is named", (t) => {
  const tried = (pim, options) =>
    planTrials([{ sector: randomBytes(512) }], pim, options).trials.some(({ prf }) => prf === "argon2id");
  t.deepEqual([tried(66, {}), tried(67, {}), tried(485, { hash: "argon2id" })], [true, false, true]);
});
