import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import test from "ava";
import { execa } from "execa";
import { seededBytes } from "../../support/loader-crypto/cases.js";
import { BOOTLOADER } from "../../support/loader-crypto/monitor.js";

const SOURCE = fileURLToPath(new URL("../../support/loader-crypto/sha-ni-host.asm", import.meta.url));
const INITIAL_STATE = Buffer.from("6a09e667bb67ae853c6ef372a54ff53a510e527f9b05688c1f83d9ab5be0cd19", "hex");

// Without the instructions this shows as skipped; test/matrix/loader-crypto runs them in Bochs on any host.
const hostHasShaNi = process.arch === "x64" && /\bsha_ni\b/.test(readFileSync("/proc/cpuinfo", "utf8"));

async function sha256(program, message) {
  const padded = Buffer.concat([message, Buffer.of(0x80)], Math.ceil((message.length + 9) / 64) * 64);
  padded.writeUInt32BE(message.length * 8, padded.length - 4);
  padded.swap32();
  let state = Buffer.from(INITIAL_STATE).swap32();
  for (let at = 0; at < padded.length; at += 64) {
    const input = Buffer.concat([state, padded.subarray(at, at + 64)]);
    state = Buffer.from((await execa(program, { input, encoding: "buffer", stripFinalNewline: false })).stdout);
  }
  return state.swap32().toString("hex");
}

(hostHasShaNi ? test : test.skip)("the loader's SHA-NI source computes SHA-256 on this processor", async (t) => {
  const folder = await mkdtemp(join(tmpdir(), "trackzero-sha-ni-"));
  t.teardown(() => rm(folder, { recursive: true, force: true }));
  const program = join(folder, "compress");
  await execa("nasm", ["-f", "elf64", "-Werror", "-I", BOOTLOADER, "-o", `${program}.o`, SOURCE]);
  await execa("ld", ["-o", program, `${program}.o`]);

  t.is(await sha256(program, Buffer.from("abc")), "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
  for (const length of [0, 56, 500]) {
    const message = seededBytes("message", length);
    t.is(await sha256(program, message), createHash("sha256").update(message).digest("hex"));
  }
});
