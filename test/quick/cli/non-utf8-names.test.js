// A name that is not UTF-8 is never taken for another, and is named as the cause.
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import test from "ava";
import { binary, fileWith, scratch, trackzero } from "../../support/cli.js";

/** Node cannot pass such bytes on, so a shell puts the name in place of NAME. */
const WITH_LATIN_1 = `name=$(printf 'caf\\351'); for word; do shift; set -- "$@" "\${word/NAME/$name}"; done; exec "$@"`;
const run = (cwd, ...args) =>
  trackzero(args, { cwd, command: ["bash", "-c", WITH_LATIN_1, "-", process.execPath, binary] });
const latin1 = (folder) => Buffer.concat([Buffer.from(folder), Buffer.from("/caf\xe9", "latin1")]);

test("an argument that is not UTF-8 is refused, whether or not the file exists", async (t) => {
  const folder = scratch(t);
  t.like(await run(folder, "keyfile", "generate", "NAME"), { exitCode: 4 });
  t.deepEqual(readdirSync(folder), []);
  writeFileSync(latin1(folder), "");
  for (const args of [
    ["volume", "info", "v", "--keyfile=NAME"],
    ["veracrypt", "-t", "NAME"],
  ]) {
    t.regex((await run(folder, ...args)).stderr, /caf\\xe9 is not UTF-8/);
  }
});

test("a password that is not UTF-8 is not quoted", async (t) => {
  const { exitCode, stderr } = await run(scratch(t), "veracrypt", "-t", "--password=NAME", "--version");
  t.deepEqual([exitCode, stderr.includes("caf")], [0, false]);
});

test("such a name in a folder of keyfiles is explained", async (t) => {
  const folder = scratch(t);
  mkdirSync(`${folder}/keys`);
  writeFileSync(latin1(`${folder}/keys`), "key");
  const password = ["--password-file", fileWith(folder, "password", "a long enough password")];
  const { stderr } = await run(folder, "volume", "create", "v", "--size", "1M", "--keyfile", "keys", ...password);
  t.regex(stderr, /stands for bytes that are not UTF-8/);
});
