// In a process that protects its secrets, a cipher at work keeps its key in locked memory only.
import { fork } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { createDataCipher } from "../../../dist/src/crypto/modes/modes.js";
import { fileWith, root, scratch } from "../../support/cli.js";
import { findSecrets, keyTraces } from "../../support/memory.js";

const SUITES = [
  ...["aes", "serpent", "twofish", "camellia", "kuznyechik"].map((name) => [name, "xts"]),
  ["aes", "lrw"],
  ...["des3", "cast5", "blowfish"].map((name) => [name, "cbc"]),
];

test("each cipher locks its key schedule, gives the usual result, and unlocks when it is wiped", async (t) => {
  const folder = scratch(t);
  const holder = fork(join(root, "test/support/cipher-holder.js"), { execArgv: [] });
  t.teardown(() => holder.kill());
  async function ask(message) {
    holder.send(message);
    return (await once(holder, "message"))[0];
  }
  const lockedKib = () => Number(/^VmLck:\s+(\d+)/m.exec(readFileSync(`/proc/${holder.pid}/status`, "utf8"))[1]);
  const keys = {};
  for (const [name, mode] of SUITES) {
    const [key, data] = [randomBytes(256), Buffer.alloc(4096)];
    createDataCipher(name, mode, key).encrypt(data, 1);
    t.deepEqual(await ask({ name, mode, keyFile: fileWith(folder, "key", key) }), { ciphertext: data.toString("hex") });
    keys[`${name} ${mode}`] = keyTraces(key.subarray(0, 96));
    // Twofish's schedule holds no part of the key as it is.
    t.deepEqual(findSecrets(holder.pid, keys), name === "twofish" ? [] : [`${name} ${mode}, locked`]);
    t.true(lockedKib() > 0);
  }
  await ask({});
  t.deepEqual(findSecrets(holder.pid, keys), []);
  t.is(lockedKib(), 0);
});
