import { cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { root, scratch, trackzero, trackzeroJson } from "../../support/cli.js";

test("selftest passes a published vector of every primitive", async (t) => {
  const { passed, tests } = await trackzeroJson(t, ["selftest"]);
  t.true(passed);
  const published = tests.filter((row) => row.passed && row.source !== "recorded answer").map((row) => row.name);
  const ciphers = "aes serpent twofish camellia kuznyechik blowfish cast5 des3 xts lrw";
  t.is(published.join(" "), `${ciphers} sha512 sha256 whirlpool blake2s streebog ripemd160 sha1 argon2id crc32`);
});

function withoutAddon(t) {
  const copy = scratch(t);
  for (const path of ["bin", "package.json", "tools.json", "dist/src", "dist/bundle", "dist/kernels"]) {
    cpSync(join(root, path), join(copy, path), { recursive: true });
  }
  symlinkSync(join(root, "node_modules"), join(copy, "node_modules"));
  return copy;
}

test("selftest passes without the addon, on a Node that cannot use the bundle", async (t) => {
  const command = [process.execPath, "--no-experimental-require-module", join(withoutAddon(t), "bin/trackzero.js")];
  t.true((await trackzeroJson(t, ["selftest"], 0, { command })).passed);
});

test("doctor says what computes AES and PBKDF2, with the addon and without", async (t) => {
  const doctor = async (folder) => {
    const command = [process.execPath, join(folder, "bin/trackzero.js")];
    // With no QEMU to find, it starts none.
    return (await trackzeroJson(t, ["doctor"], 1, { command, env: { PATH: scratch(t) } })).addon;
  };
  const isX64 = process.arch === "x64";
  const hasAesNi = isX64 && /\baes\b/.test(readFileSync("/proc/cpuinfo", "utf8"));
  const expected = { loaded: true, aes: hasAesNi ? "addon" : "openssl", pbkdf2: isX64 ? "addon" : "webassembly" };
  t.like(await doctor(root), expected);
  const without = await doctor(withoutAddon(t));
  t.like(without, { loaded: false, aes: "openssl", pbkdf2: "webassembly" });
  t.regex(without.message, /built without its addon.*AES-XTS runs in OpenSSL.* in WebAssembly/s);
});

test("selftest fails, and names the cipher, in an installation with one wrong bit", async (t) => {
  const copy = withoutAddon(t);
  const path = join(copy, "dist/kernels/twofish.wasm");
  const kernel = readFileSync(path);
  kernel[kernel.indexOf(Buffer.of(0x01, 0xef, 0x5b, 0x5b))] ^= 2;
  writeFileSync(path, kernel);

  const result = await trackzero(["selftest"], { command: [process.execPath, join(copy, "bin/trackzero.js")] });
  t.is(result.exitCode, 1);
  t.regex(result.stdout, /^FAILED +twofish /m);
  t.regex(result.stdout, /^ok +serpent /m);
  t.regex(result.stderr, /self-test failed for twofish/);
});

test("benchmark estimates a conversion of the given size, and a key with the given PIM", async (t) => {
  const args = ["benchmark", "--size", "2t", "--cipher", "Serpent", "--hash", "sha512", "--pim", "5"];
  const { sizeBytes, ciphers, kdfs } = await trackzeroJson(t, args);
  t.is(sizeBytes, 2 ** 41);
  t.like(ciphers, [{ name: "serpent" }]);
  t.true(ciphers[0].conversionSeconds > sizeBytes / ciphers[0].encryptBytesPerSecond);
  t.like(kdfs, [{ name: "sha512", iterations: 20_000 }]);
  t.true(kdfs[0].seconds > 0);
});

test("benchmark refuses what it cannot measure", async (t) => {
  for (const args of [
    ["--size", "0"],
    ["--cipher", "blowfish"],
  ]) {
    t.is((await trackzero(["benchmark", ...args])).exitCode, 2);
  }
});
