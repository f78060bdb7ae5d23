import test from "ava";
import { checkCalls } from "../../support/loader-crypto/cases.js";
import { comparedCipherCalls, comparedHashCalls } from "../../support/loader-crypto/compared.js";
import { bochs, CPU_AES, CPU_SHA } from "../../support/loader-crypto/monitor.js";
import { publishedHashCalls } from "../../support/loader-crypto/published.js";

// Bochs, unlike QEMU, also enforces the 64 KiB limit of a real-mode segment.
for (const [model, features] of [
  ["ryzen", CPU_AES | CPU_SHA],
  ["pentium", 0],
]) {
  test.serial(`the loader's routines pass in Bochs on a ${model}`, async (t) => {
    const hashes = [...publishedHashCalls("sha256"), ...comparedHashCalls("sha256")];
    const calls = [
      ...hashes.filter(({ routine, registers }) => features !== 0 || routine !== "pbkdf2" || registers.eax <= 1000),
      ...comparedCipherCalls("aes-twofish-serpent"),
    ];
    const build = { layers: ["serpent", "twofish", "aes"], prf: "sha256" };
    const { answers } = await checkCalls(t, build, bochs(model), calls);
    t.is(answers[0].usable, features);
  });
}
