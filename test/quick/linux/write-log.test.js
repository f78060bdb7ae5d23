import test from "ava";
import fc from "fast-check";
import { readBytes } from "../../../dist/src/disk/block-device.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { logWrites } from "../../../dist/src/system/linux/write-log.js";

const SIZE = 300_000;
const range = fc.tuple(fc.nat(SIZE / 2), fc.nat(SIZE / 2));

test("the log shows its writes, keeps them off the disk, and replays them", async (t) => {
  const property = fc.asyncProperty(fc.array(range, { maxLength: 12 }), range, async (writes, [offset, length]) => {
    const [disk, model] = [memoryDevice(Buffer.alloc(SIZE)), Buffer.alloc(SIZE)];
    const log = logWrites(disk);
    for (const [index, [at, count]] of writes.entries()) {
      const bytes = Buffer.alloc(count, index + 1);
      model.set(bytes, at);
      await log.write(bytes, at);
      bytes.fill(0xff);
    }
    t.true((await readBytes(log, offset, length)).equals(model.subarray(offset, offset + length)));
    t.true((await readBytes(disk, 0, SIZE)).equals(Buffer.alloc(SIZE)));
    await log.replay(disk);
    t.true((await readBytes(disk, 0, SIZE)).equals(model));
  });
  await fc.assert(property, { seed: 7, numRuns: 40 });
});

test("a replay keeps each flush between the same writes", async (t) => {
  const log = logWrites(memoryDevice(Buffer.alloc(8)));
  for (const step of [1, 2, "flush", 3]) await (step === "flush" ? log.flush() : log.write(Buffer.alloc(1), step));
  const seen = [];
  await log.replay({ write: async (_, offset) => seen.push(offset), flush: async () => seen.push("flush") });
  t.deepEqual(seen, [1, 2, "flush", 3, "flush"]);
});

test("a guest cannot fill the host's memory", async (t) => {
  const log = logWrites(memoryDevice(Buffer.alloc(8)), 10);
  await log.write(Buffer.alloc(8), 0);
  await t.throwsAsync(log.write(Buffer.alloc(8), 0), { message: /More than 10 bytes/ });
});
