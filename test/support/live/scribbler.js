// Runs inside a guest: node scribbler.js DEVICE
// Overwrites and reads back 4 KiB blocks all over a device, past the page cache, until the file /run/enough exists.
// Then it checks every block and prints a summary.
import { randomFillSync, randomInt } from "node:crypto";
import { constants, existsSync, openSync, readFileSync, readSync, realpathSync, statSync, writeSync } from "node:fs";

const BLOCK_BYTES = 4096;
const RUN_BLOCKS = 16;
// These are only read. A partition whose start has turned to noise is refused as another program's.
const SPARED_BLOCKS = 32;
const path = realpathSync(process.argv[2]);
const fd = openSync(path, constants.O_RDWR | constants.O_DIRECT);
const { rdev } = statSync(path);
const sizeBytes = 512 * Number(readFileSync(`/sys/dev/block/${rdev >> 8}:${rdev & 255}/size`));
const blocks = Math.floor(sizeBytes / BLOCK_BYTES);
const aligned = (bytes) => Buffer.from(new WebAssembly.Memory({ initial: Math.ceil(bytes / 65536) }).buffer, 0, bytes);

const model = aligned(blocks * BLOCK_BYTES);
const probe = aligned(RUN_BLOCKS * BLOCK_BYTES);
readSync(fd, model, 0, model.length, 0);
console.log("scribbling");

let [writes, mismatches] = [0, 0];
function compare(offset) {
  const length = Math.min(probe.length, model.length - offset);
  readSync(fd, probe, 0, length, offset);
  if (model.compare(probe, 0, length, offset, offset + length) !== 0) mismatches++;
}
for (; !existsSync("/run/enough"); writes++) {
  const offset = randomInt(SPARED_BLOCKS, blocks) * BLOCK_BYTES;
  writeSync(fd, randomFillSync(model, offset, BLOCK_BYTES), offset, BLOCK_BYTES, offset);
  compare(randomInt(blocks) * BLOCK_BYTES);
}
for (let offset = 0; offset < model.length; offset += probe.length) compare(offset);
console.log(`scribbled ${writes} blocks, ${mismatches} mismatches`);
