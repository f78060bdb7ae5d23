// Builds calls for the monitor that carry the data they must leave, and checks the answers.
import { createHash } from "node:crypto";
import { DATA_AT, runCalls } from "./monitor.js";

const GUARD = Buffer.alloc(16, 0xee);

/** The same bytes for the same label on every run. */
export function seededBytes(label, length) {
  return createHash("shake256", { outputLength: length }).update(label).digest();
}

export function digestCall(name, { message, digest }) {
  const registers = { si: DATA_AT, cx: message.length, di: DATA_AT };
  return { name, routine: "digest", registers, data: message, expected: digest };
}

export function pbkdf2Calls(name, { password, salt, iterations, key }) {
  const inputs = Buffer.concat([password, salt]);
  const registers = {
    si: DATA_AT,
    cx: password.length,
    bx: DATA_AT + password.length,
    dx: salt.length,
    eax: iterations,
    di: DATA_AT + inputs.length,
    bp: key.length,
  };
  const data = Buffer.concat([inputs, Buffer.alloc(key.length, 0x55), GUARD]);
  return [{ name, routine: "pbkdf2", registers, data, expected: Buffer.concat([inputs, key, GUARD]) }];
}

export function hmacCalls(name, { key, pieces, mac }, init = "hmac_sha256_init") {
  const take = (routine, data) => ({
    name,
    routine,
    registers: { si: DATA_AT, cx: data.length },
    data,
    expected: data,
  });
  return [
    take(init, key),
    ...pieces.map((piece) => take("hmac_sha256_update", piece)),
    {
      name,
      routine: "hmac_sha256_final",
      registers: { di: DATA_AT },
      data: Buffer.concat([Buffer.alloc(mac.length), GUARD]),
      expected: Buffer.concat([mac, GUARD]),
    },
  ];
}

export function setKeyCall(name, key) {
  return { name, routine: "xts_set_key", registers: { si: DATA_AT }, data: key, expected: key };
}

/** Both directions of one data unit, under the key that was set last. */
export function xtsCalls(name, { unit, plaintext, ciphertext }) {
  const registers = {
    si: DATA_AT + GUARD.length,
    cx: plaintext.length / 16,
    eax: Number(BigInt(unit) & 0xffffffffn),
    edx: Number(BigInt(unit) >> 32n),
  };
  const [plain, cipher] = [plaintext, ciphertext].map((bytes) => Buffer.concat([GUARD, bytes, GUARD]));
  return [
    { name, routine: "xts_encrypt", registers, data: plain, expected: cipher },
    { name, routine: "xts_decrypt", registers, data: cipher, expected: plain },
  ];
}

/** Runs the calls and asserts each one's result and the whole calling contract. Resolves to the answers. */
export async function checkCalls(t, build, emulator, calls) {
  const [description, ...answers] = await runCalls(build, emulator, [{ routine: "describe" }, ...calls]);
  const { ecx: stackLimitBytes, edx: progressSteps } = description.after;
  const allSteps = Array.from({ length: progressSteps }, (_, i) => i + 1);
  calls.forEach(({ name, routine, expected }, i) => {
    if (expected === undefined) return;
    const answer = answers[i];
    const label = `${name}: ${routine}`;
    t.is(answer.data.toString("hex", 0, expected.length), expected.toString("hex"), label);
    t.deepEqual(answer.after, answer.before, `${label} keeps the registers`);
    t.true(answer.stackBytes <= stackLimitBytes, `${label} takes ${answer.stackBytes} bytes of stack`);
    t.deepEqual(answer.progress, routine === "pbkdf2" ? allSteps : [], `${label} reports progress`);
    t.false(answer.progressInsideBracket, label);
  });
  return { answers, codeBytes: description.after.eax, bssBytes: description.after.ebx };
}
