// Runs inside a guest: node workload.js FOLDER
// Fills memory until the system swaps and keeps checking it, and writes files that are named after their SHA-256.
// It prints "file NAME" once a file is durable, "swapping" once, and "corrupt" if memory ever reads back wrong.
import { createHash, randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { mkdir, open, rename, writeFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";

const CHUNK_BYTES = 2 ** 20;
const SWAPPED_KIB = 24 * 1024;
const FILE_BYTES = 16 * 1024;

function swappedKib() {
  const field = (name) => Number(new RegExp(`${name}: +(\\d+)`).exec(readFileSync("/proc/meminfo", "utf8"))[1]);
  return field("SwapTotal") - field("SwapFree");
}

async function pressMemory() {
  const chunks = [];
  const fill = (chunk) => {
    chunk.pattern = randomBytes(509);
    chunk.bytes.fill(chunk.pattern);
    return chunk;
  };
  while (swappedKib() < SWAPPED_KIB) {
    for (let count = 0; count < 4; count++) chunks.push(fill({ bytes: Buffer.allocUnsafeSlow(CHUNK_BYTES) }));
    await sleep(1);
  }
  console.log("swapping");
  // Going round in order always meets the chunk that was used longest ago, which is in swap space.
  const expected = Buffer.alloc(CHUNK_BYTES);
  for (let index = 0; ; index = (index + 1) % chunks.length) {
    if (!expected.fill(chunks[index].pattern).equals(chunks[index].bytes)) console.log("corrupt");
    fill(chunks[index]);
    await sleep(250);
  }
}

async function writeFiles(folder) {
  await mkdir(folder, { recursive: true });
  const handle = await open(folder);
  for (;;) {
    const bytes = randomBytes(FILE_BYTES);
    const name = createHash("sha256").update(bytes).digest("hex");
    await writeFile(`${folder}/.draft`, bytes, { flush: true });
    await rename(`${folder}/.draft`, `${folder}/${name}`);
    await handle.sync();
    console.log(`file ${name}`);
    await sleep(250);
  }
}

await Promise.all([pressMemory(), writeFiles(process.argv[2])]);
