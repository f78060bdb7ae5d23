import test from "ava";
import { CIPHERS } from "../../../dist/src/crypto/ciphers/ciphers.js";
import { checkCalls, pbkdf2Calls, seededBytes } from "../../support/loader-crypto/cases.js";
import { comparedCipherCalls, comparedHashCalls } from "../../support/loader-crypto/compared.js";
import { CPU_AES, qemu, runCalls } from "../../support/loader-crypto/monitor.js";
import { publishedCipherCalls, publishedHashCalls } from "../../support/loader-crypto/published.js";

/** The share of the first track, and of the loader's segment, that is set aside for cryptography. */
const CODE_LIMIT_BYTES = 6400;
const BSS_LIMIT_BYTES = 24 * 1024;
const BOOT_CIPHERS = CIPHERS.filter(({ modes, formats }) => modes.includes("xts") && formats.includes("truecrypt"));
const PRFS = ["sha256", "ripemd160"];

function everyCall({ name, layers }, prf) {
  return [
    ...publishedHashCalls(prf),
    ...comparedHashCalls(prf),
    ...(layers.length === 1 ? publishedCipherCalls(name) : []),
    ...comparedCipherCalls(name),
  ];
}

function testBuild(cipher, prf, cpu) {
  test.serial(`${cipher.name} with ${prf} passes the vectors and agrees with the host on -cpu ${cpu}`, async (t) => {
    const build = { layers: cipher.layers, prf };
    const { answers, codeBytes, bssBytes } = await checkCalls(t, build, qemu(cpu), everyCall(cipher, prf));
    t.is(answers[0].usable & CPU_AES, cpu === "max" && cipher.layers.includes("aes") ? CPU_AES : 0);
    t.true(codeBytes <= CODE_LIMIT_BYTES, `${codeBytes} bytes of code`);
    t.true(bssBytes <= BSS_LIMIT_BYTES, `${bssBytes} bytes of data`);
    t.log(`${codeBytes} bytes of code, ${bssBytes} of data, ${Math.max(...answers.map((a) => a.stackBytes))} of stack`);
  });
}

for (const cipher of BOOT_CIPHERS) {
  testBuild(cipher, "sha256", "max");
  testBuild(cipher, "ripemd160", "qemu64");
}
const AES = BOOT_CIPHERS.find(({ name }) => name === "aes");
testBuild(AES, "sha256", "486");

test.serial("in virtual-8086 mode the results are the same, without SSE", async (t) => {
  const calls = [...comparedHashCalls("sha256"), ...comparedCipherCalls("aes")];
  const virtualCalls = calls.map((call) => ({ ...call, virtual8086: true }));
  const { answers } = await checkCalls(t, { layers: ["aes"], prf: "sha256" }, qemu("max"), virtualCalls);
  t.is(answers[0].present & CPU_AES, CPU_AES);
  t.true(answers.every(({ usable }) => usable === 0));
});

for (const prf of PRFS) {
  test.serial(`after the wipe, memory does not depend on the password given to ${prf}`, async (t) => {
    const checksums = ["one password", "another"].flatMap((label) => [
      ...pbkdf2Calls(label, {
        password: Buffer.from(label),
        salt: seededBytes("salt", 64),
        iterations: 3,
        key: Buffer.alloc(64),
      }),
      { routine: "checksum_bss" },
      { routine: "crypto_wipe_scratch" },
      { routine: "checksum_bss" },
    ]);
    const answers = await runCalls({ layers: ["aes"], prf }, qemu("max"), checksums);
    t.not(answers[1].after.eax, answers[5].after.eax);
    t.is(answers[3].after.eax, answers[7].after.eax);
  });
}
