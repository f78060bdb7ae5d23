import assert from "node:assert/strict";
import { setImmediate as tick } from "node:timers/promises";
import test from "ava";
import fc from "fast-check";
import { convert } from "../../../dist/src/convert/engine.js";
import { recover } from "../../../dist/src/convert/recover.js";
import { steadyView } from "../../../dist/src/convert/steady-view.js";
import { readBytes } from "../../../dist/src/disk/block-device.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { seededBytes } from "../../support/disks.js";
import { CUT_MODES, faultyDevice, seededRandom } from "../../support/faulty-device.js";
import { cipher, open, PLAIN, SCOPE, smallDrive, ZONE_SECTORS } from "../../support/small-drive.js";

const FIRST = SCOPE.scopeStart * 512;
const CLIENTS = 3;
const BLOCKS = (PLAIN.length - FIRST) / 16;

const request = fc.record({
  kind: fc.constantFrom("read", "write", "write", "flush"),
  start: fc.nat(BLOCKS),
  length: fc.integer({ min: 1, max: 150 }),
});
const boot = fc.record({
  direction: fc.constantFrom("encrypt", "decrypt"),
  pauseAfterTicks: fc.option(fc.nat(150)),
  cutAt: fc.option(fc.nat(60), { freq: 3 }),
  mode: fc.constantFrom(...CUT_MODES),
  seed: fc.nat(),
  clients: fc.array(fc.array(request, { maxLength: 8 }), { minLength: CLIENTS, maxLength: CLIENTS }),
});

/** Delays each request by a seeded amount, so that they overtake one another. */
function jittery(device, random) {
  const delayed =
    (call) =>
    async (...args) => {
      for (let ticks = random() * 4; ticks >= 1; ticks--) await tick();
      return call(...args);
    };
  return { ...device, read: delayed(device.read), write: delayed(device.write), flush: delayed(device.flush) };
}

/**
 * One client owns a third of the drive, whose edges lie inside sectors. `model` is what it last wrote; `versions`
 * holds, for each 16 bytes, every value since its last flush.
 */
async function runClient(view, index, requests, model, versions, seed) {
  const [low, high] = [index, index + 1].map((n) => Math.floor((n * BLOCKS) / CLIENTS) + (n % CLIENTS ? 7 : 0));
  for (const [step, { kind, start, length }] of requests.entries()) {
    const first = low + (start % (high - low));
    const [offset, bytes] = [FIRST + first * 16, Math.min(length, high - first) * 16];
    if (kind === "read")
      assert.ok((await readBytes(view, offset, bytes)).equals(model.subarray(offset, offset + bytes)));
    if (kind === "write") {
      const data = seededBytes(bytes, `${seed} ${index} ${step}`);
      for (let at = 0; at < bytes; at += 16) versions[first + at / 16].push(data.toString("hex", at, at + 16));
      model.set(data, offset);
      await view.write(data, offset);
    }
    if (kind === "flush") {
      await view.flush();
      for (let block = low; block < high; block++) versions[block] = versions[block].slice(-1);
    }
  }
}

async function plaintextOf(medium) {
  const drive = await open(memoryDevice(Buffer.from(medium)));
  await recover(drive);
  return readBytes(steadyView(drive.device, cipher, drive.journal.record).device, 0, medium.length);
}

async function runBoot(medium, { direction, pauseAfterTicks, cutAt, mode, seed, clients }) {
  const model = await plaintextOf(medium);
  const versions = Array.from({ length: BLOCKS }, (_, n) => [
    model.toString("hex", FIRST + n * 16, FIRST + n * 16 + 16),
  ]);
  const device = faultyDevice(medium, { cutAt: cutAt ?? Infinity });
  const unlessCut = (error) => {
    if (!device.wasCut || error instanceof assert.AssertionError) throw error;
  };

  async function work() {
    const drive = await open(jittery(device, seededRandom(seed)));
    await recover(drive);
    const { device: view, fence } = steadyView(drive.device, cipher, drive.journal.record);
    const pause = new AbortController();
    const working = Promise.all(
      clients.map((requests, index) => runClient(view, index, requests, model, versions, seed)),
    );
    const converting = convert(drive, { direction, fence, zoneSectors: ZONE_SECTORS, signal: pause.signal });
    const both = Promise.all([working, converting]);
    both.catch(() => {});
    for (let ticks = 0; ticks < pauseAfterTicks; ticks++) await tick();
    if (pauseAfterTicks !== null) pause.abort();
    await both;
    await view.flush();
  }
  await work().catch(unlessCut);

  const after = device.afterCut(mode, seed);
  const seen = await plaintextOf(after);
  if (!device.wasCut) assert.ok(seen.subarray(FIRST).equals(model.subarray(FIRST)));
  for (const [block, allowed] of versions.entries()) {
    assert.ok(allowed.includes(seen.toString("hex", FIRST + block * 16, FIRST + block * 16 + 16)), `block ${block}`);
  }
  return after;
}

test("reads, writes, pauses, changes of direction and power cuts agree with a plain model", async (t) => {
  const property = fc.asyncProperty(fc.array(boot, { minLength: 1, maxLength: 4 }), async (boots) => {
    let medium = await smallDrive(16);
    for (const one of boots) medium = await runBoot(medium, one);
  });
  await t.notThrowsAsync(fc.assert(property, { seed: 62, numRuns: 120 }));
});

test("the ciphertext view stays the same while the drive is encrypted under it", async (t) => {
  const drive = await open(memoryDevice(await smallDrive()));
  const view = steadyView(drive.device, cipher, drive.journal.record, "ciphertext");
  const wanted = (await smallDrive(SCOPE.scopeEnd)).subarray(FIRST);
  async function release(boundary) {
    await view.fence.release(boundary);
    t.deepEqual(await readBytes(view.device, FIRST, wanted.length), wanted);
  }
  t.plan(4);
  await convert(drive, { direction: "encrypt", zoneSectors: ZONE_SECTORS, fence: { ...view.fence, release } });
});

test("a failed flush is reported to the OS and to the converter, whichever met it", async (t) => {
  const failures = [new Error("lost write")];
  const disk = {
    ...memoryDevice(Buffer.alloc(512)),
    flush: async () => failures.length && Promise.reject(failures.pop()),
  };
  const view = steadyView(disk, cipher, { ...SCOPE, zoneStart: SCOPE.scopeStart, zoneSectors: 0 });
  await t.throwsAsync(view.device.flush(), { message: "lost write" });
  await t.throwsAsync(view.disk.flush(), { message: "lost write" });
  await t.notThrowsAsync(Promise.all([view.disk.flush(), view.device.flush()]));
});
