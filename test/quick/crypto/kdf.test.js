import { createHash, pbkdf2Sync } from "node:crypto";
import test from "ava";
import { execa } from "execa";
import { argon2id as otherArgon2id, whirlpool } from "hash-wasm";
import { deriveArgon2id } from "../../../dist/src/crypto/kdf/argon2.js";
import { hash } from "../../../dist/src/crypto/kdf/hash.js";
import { argon2id, pbkdf2, pbkdf2Stream } from "../../../dist/src/crypto/kdf/kdf.js";
import { seededBytes } from "../../support/reference-modes.js";

const OPENSSL = { sha512: "sha512", sha256: "sha256", sha1: "sha1", ripemd160: "ripemd160", blake2s: "blake2s256" };
const FOR_HOURS = 2 ** 31;
const bytes = seededBytes("message", 300);
const password = Buffer.from("password");
const salt = seededBytes("salt", 64);

for (const [name, theirs] of Object.entries(OPENSSL)) {
  test(`${name} equals OpenSSL's at every length across the padding boundaries`, (t) => {
    for (let length = 0; length <= bytes.length; length++) {
      const message = bytes.subarray(0, length);
      t.true(hash(name, message).equals(createHash(theirs).update(message).digest()), `${length} bytes`);
    }
  });

  test(`PBKDF2 with ${name} equals OpenSSL's for short and long passwords and salts`, async (t) => {
    for (const passwordBytes of [0, 1, 64, 65, 128, 129]) {
      for (const [saltBytes, iterations] of [
        [0, 1],
        [60, 2],
        [64, 257],
        [200, 258],
      ]) {
        const inputs = [bytes.subarray(0, passwordBytes), bytes.subarray(1, 1 + saltBytes), iterations, 70];
        t.deepEqual(await pbkdf2(name, ...inputs), pbkdf2Sync(...inputs, theirs));
      }
    }
  });
}

test("Whirlpool equals hash-wasm's at every length", async (t) => {
  for (let length = 0; length <= 200; length++) {
    t.is(hash("whirlpool", bytes.subarray(0, length)).toString("hex"), await whirlpool(bytes.subarray(0, length)));
  }
});

test("PBKDF2 passes the published vectors of RFC 6070 and R 50.1.111-2016", async (t) => {
  const derive = async (name) => (await pbkdf2(name, password, Buffer.from("salt"), 4096, 20)).toString("hex");
  t.is(await derive("sha1"), "4b007901b765489abead49d926f721d065a429c1");
  t.is(await derive("streebog"), "e52deb9a2d2aaff4e2ac9d47a41f34c20376591c");
});

test("Argon2id equals hash-wasm's for odd sizes of memory and output", async (t) => {
  for (const [memoryKib, passes, length] of [
    [8, 1, 4],
    [13, 3, 64],
    [67, 2, 65],
    [1030, 2, 100],
    [2600, 3, 192],
  ]) {
    const output = Buffer.alloc(length);
    deriveArgon2id({ password, salt, passes, memoryKib }, output, () => false);
    const options = { password, salt, parallelism: 1, iterations: passes, memorySize: memoryKib, hashLength: length };
    t.is(output.toString("hex"), await otherArgon2id(options));
  }
});

test("a stream hands out longer and longer prefixes, as copies, from its own copy of the password", async (t) => {
  const expected = pbkdf2Sync(password, salt, 3000, 192, "ripemd160");
  const borrowed = Buffer.from(password);
  const stream = pbkdf2Stream("ripemd160", borrowed, salt, 3000);
  borrowed.fill(0);
  const short = await stream.first(64);
  t.deepEqual(short, expected.subarray(0, 64));
  short.fill(0);
  t.deepEqual(await stream.first(192), expected);
  stream.wipe();
  await t.throwsAsync(stream.first(64), { any: true, name: "AbortError" });
});

test("blocks from this thread and from the pool join up, and an abort stops both", async (t) => {
  for (const name of ["sha256", "sha512"]) {
    const stream = pbkdf2Stream(name, password, salt, 3000);
    const expected = pbkdf2Sync(password, salt, 3000, 192, name);
    t.deepEqual(await Promise.all([stream.first(64), stream.first(192)]), [expected.subarray(0, 64), expected]);
    const dropped = pbkdf2Stream(name, password, salt, 3000);
    const pending = dropped.first(64);
    dropped.wipe();
    await t.throwsAsync(pending, { any: true, name: "AbortError" });
  }
});

test("an abort rejects running and waiting work with its reason, and frees the threads", async (t) => {
  const controller = new AbortController();
  const reason = new Error("enough");
  const jobs = [
    argon2id(password, salt, { passes: FOR_HOURS, memoryKib: 64 }, 192, controller.signal),
    argon2id(password, salt, { passes: FOR_HOURS, memoryKib: 64 }, 192, controller.signal),
    pbkdf2("sha1", password, salt, FOR_HOURS, 400, controller.signal),
  ];
  setTimeout(() => controller.abort(reason), 100);
  await Promise.all(jobs.map((job) => t.throwsAsync(job, { is: reason })));
  await t.throwsAsync(pbkdf2("sha1", password, salt, 1, 20, controller.signal), { is: reason });
  t.deepEqual(await pbkdf2("sha1", password, salt, 2500, 64), pbkdf2Sync(password, salt, 2500, 64, "sha1"));
});

test("a process stays for pending work, and ends once the rest is given up", async (t) => {
  const script = `
    import { pbkdf2, pbkdf2Stream } from ${JSON.stringify(import.meta.resolve("../../../dist/src/crypto/kdf/kdf.js"))};
    const bytes = new Uint8Array(8);
    await pbkdf2("blake2s", bytes, bytes, 5000, 32);
    await pbkdf2("blake2s", bytes, bytes, 5000, 32);
    const stream = pbkdf2Stream("streebog", bytes, bytes, ${FOR_HOURS});
    setTimeout(() => stream.wipe(), 50);
    await stream.first(192).catch((error) => console.log(error.name));`;
  const { stdout } = await execa(process.execPath, ["--input-type=module", "-e", script], { timeout: 120_000 });
  t.is(stdout, "AbortError");
});

test("absurd parameters are refused", async (t) => {
  const refused = { instanceOf: RangeError };
  for (const iterations of [0, -1, 1.5, 2 ** 32])
    await t.throwsAsync(pbkdf2("sha1", password, salt, iterations, 20), refused);
  await t.throwsAsync(pbkdf2("argon2id", password, salt, 1, 20), refused);
  await t.throwsAsync(pbkdf2("md5", password, salt, 1, 20), refused);
  await t.throwsAsync(argon2id(password, salt, { passes: 0, memoryKib: 64 }, 32), refused);
  await t.throwsAsync(argon2id(password, salt, { passes: 1, memoryKib: 2 ** 23 }, 32), refused);
});
