// Searches the memory of a process that the test has started for passwords and keys. This needs root.
import { execFileSync } from "node:child_process";
import { createHmac, randomBytes } from "node:crypto";
import { closeSync, openSync, readFileSync, readSync } from "node:fs";
import { JOURNAL_KEY_LABEL } from "../../dist/src/convert/record-layout.js";
import { keyBytes } from "../../dist/src/crypto/ciphers/ciphers.js";
import { openFileDevice } from "../../dist/src/disk/file-device.js";
import { using } from "../../dist/src/host/using.js";
import { requireDescriptor, unlockDrive } from "../../dist/src/system/drive/drive.js";
import { withHeader } from "../../dist/src/volume/open.js";

/** Half a key is enough to find. free() writes over the first bytes of a block, and a register holds no more. */
const PIECE_BYTES = 16;
const PAGE_BYTES = Number(execFileSync("getconf", ["PAGESIZE"]));

export const freshPassword = () => randomBytes(20).toString("hex");

/** The end of a password: as it is, in UTF-16, and in base64 from each of the three places in a group. */
export function passwordTraces(password) {
  const end = Buffer.from(password).subarray(-24);
  const base64 = [0, 1, 2].map((skip) => Buffer.from(end.subarray(skip, skip + 21).toString("base64")));
  return [end, Buffer.from(password.slice(-16), "utf16le"), ...base64];
}

export function keyTraces(key) {
  const count = Math.floor(key.length / PIECE_BYTES);
  return Array.from({ length: count }, (_, i) => Buffer.from(key.subarray(i * PIECE_BYTES, (i + 1) * PIECE_BYTES)));
}

/** What would give a volume away, by name. */
export function volumeSecrets(path, password, { pim } = {}) {
  return withHeader(path, { password, pim }, {}, async (_host, { header, headerKey, cipher, mode }) => ({
    password: passwordTraces(password),
    "header key": keyTraces(headerKey.subarray(0, keyBytes(cipher, mode))),
    "master key": keyTraces(header.keyMaterial.subarray(0, keyBytes(cipher, mode))),
  }));
}

export function driveSecrets(path, password) {
  return using(openFileDevice(path), async (device) => {
    const { key, close } = await unlockDrive(device, await requireDescriptor(device), { password });
    const masterKey = key.keyMaterial.subarray(0, 64);
    const secrets = {
      password: passwordTraces(password),
      "header key": keyTraces(key.headerKey),
      "master key": keyTraces(masterKey),
      "journal key": keyTraces(createHmac("sha256", masterKey).update(JOURNAL_KEY_LABEL).digest()),
    };
    await close();
    return secrets;
  });
}

/** Those that hold pages which the process has written. */
function writtenMappings(pid) {
  const mappings = readFileSync(`/proc/${pid}/smaps`, "utf8").split(/^(?=[0-9a-f]+-[0-9a-f]+ )/m);
  return mappings
    .filter((text) => /^(Anonymous|Swap): +[1-9]/m.test(text))
    .map((text) => {
      const [, start, end] = /^(\w+)-(\w+)/.exec(text);
      return { start: BigInt(`0x${start}`), end: BigInt(`0x${end}`), locked: /^VmFlags:.* lo /m.test(text) };
    });
}

/** The runs of a mapping's pages that are in RAM or in swap space. Most of a thread's stack is neither. */
function* usedRuns(pagemap, { start, end }) {
  const entries = Buffer.alloc((Number(end - start) / PAGE_BYTES) * 8);
  readSync(pagemap, entries, 0, entries.length, (start / BigInt(PAGE_BYTES)) * 8n);
  const used = Array.from({ length: entries.length / 8 }, (_, page) => (entries[8 * page + 7] & 0xc0 ? "x" : " "));
  for (const run of used.join("").matchAll(/x+/g)) {
    yield { address: start + BigInt(run.index * PAGE_BYTES), lengthBytes: run[0].length * PAGE_BYTES };
  }
}

function readMemory(memory, { address, lengthBytes }) {
  const bytes = Buffer.alloc(lengthBytes);
  try {
    readSync(memory, bytes, 0, lengthBytes, address);
  } catch (error) {
    // The process has unmapped it meanwhile.
    if (error.code !== "EIO") throw error;
  }
  return bytes;
}

/** Where the secrets are, sorted: "master key, locked" or "password, unlocked", for example. */
export function findSecrets(pid, secrets) {
  const found = new Set();
  const [memory, pagemap] = ["mem", "pagemap"].map((name) => openSync(`/proc/${pid}/${name}`, "r"));
  try {
    for (const mapping of writtenMappings(pid)) {
      const bytes = Buffer.concat([...usedRuns(pagemap, mapping)].map((run) => readMemory(memory, run)));
      for (const [name, traces] of Object.entries(secrets)) {
        if (!traces.some((trace) => bytes.includes(trace))) continue;
        found.add(`${name}, ${mapping.locked ? "locked" : "unlocked"}`);
      }
    }
  } finally {
    for (const fd of [memory, pagemap]) closeSync(fd);
  }
  return [...found].sort();
}
