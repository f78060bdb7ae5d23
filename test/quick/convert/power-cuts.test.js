import assert from "node:assert/strict";
import test from "ava";
import { convert } from "../../../dist/src/convert/engine.js";
import { recover } from "../../../dist/src/convert/recover.js";
import { steadyView } from "../../../dist/src/convert/steady-view.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { CUT_MODES, everyPowerCut } from "../../support/faulty-device.js";
import {
  cipher,
  dataOf,
  expectRecoverable,
  open,
  PLAIN,
  SCOPE,
  smallDrive,
  ZONE_SECTORS,
} from "../../support/small-drive.js";

const START = { encrypt: SCOPE.scopeStart, decrypt: SCOPE.scopeEnd };
const run = (direction) => async (device) => convert(await open(device), { direction, zoneSectors: ZONE_SECTORS });

async function cutsInConversion(direction, skipFlush) {
  const boundaries = new Set();
  for await (const { bytes, label } of everyPowerCut(await smallDrive(START[direction]), run(direction), {
    skipFlush,
  })) {
    boundaries.add(await expectRecoverable(bytes, label));
  }
  return boundaries;
}

/** The process dies at each operation, with its writes still in the cache. The power fails during the next run. */
async function cutsAfterKill(skipFlush) {
  const initial = await smallDrive();
  let cases = 0;
  for (let killAt = 0; killAt < 20; killAt++) {
    async function killedThenResumed(device) {
      const alive =
        (call) =>
        async (...args) => {
          if (device.operations >= killAt) throw new Error("killed");
          return call(...args);
        };
      await run("encrypt")({ ...device, write: alive(device.write), flush: alive(device.flush) }).catch(() => {});
      await convert(await open(device), { direction: "encrypt", zoneSectors: ZONE_SECTORS, stopAtPercent: 0 });
    }
    const modes = ["last-only", "all-but-first", "pieces"];
    for await (const { bytes, label } of everyPowerCut(initial, killedThenResumed, { skipFlush, modes })) {
      await expectRecoverable(bytes, `killed at ${killAt}, ${label}`);
      cases++;
    }
  }
  return cases;
}

/** An OS writes to each zone just before it is fenced off, and does not flush. Either version may survive. */
async function cutsUnderWriter(skipFlush) {
  async function work(device) {
    const drive = await open(device);
    const view = steadyView(device, cipher, drive.journal.record);
    async function hold(zone) {
      await view.device.write(Buffer.alloc(512, 0xee), zone.startSector * 512);
      await view.fence.hold(zone);
    }
    await convert(drive, { direction: "encrypt", zoneSectors: ZONE_SECTORS, fence: { ...view.fence, hold } });
  }
  let cases = 0;
  for await (const { bytes, label } of everyPowerCut(await smallDrive(), work, { skipFlush })) {
    await run("decrypt")(memoryDevice(bytes));
    for (let at = SCOPE.scopeStart * 512; at < bytes.length; at += 16) {
      const piece = bytes.subarray(at, at + 16);
      assert.ok(piece.equals(PLAIN.subarray(at, at + 16)) || piece.equals(Buffer.alloc(16, 0xee)), `${label} at ${at}`);
    }
    cases++;
  }
  return cases;
}

for (const direction of ["encrypt", "decrypt"]) {
  test(`${direction}: a power cut at any write or flush loses nothing`, async (t) => {
    t.deepEqual(
      [...(await cutsInConversion(direction))].sort((a, b) => a - b),
      [5, 8, 16, 24, 30],
    );
  });

  test(`${direction}: nor does a second cut during recovery, and the drive then decrypts to the exact data`, async (t) => {
    const recovery = async (device) => recover(await open(device));
    for await (const first of everyPowerCut(await smallDrive(START[direction]), run(direction), {
      modes: ["mixed", "prefix"],
    })) {
      for await (const second of everyPowerCut(first.bytes, recovery, { modes: CUT_MODES.slice(2) })) {
        await expectRecoverable(second.bytes, `${first.label}, then ${second.label}`);
      }
      await run("decrypt")(memoryDevice(first.bytes));
      t.true(dataOf(first.bytes).equals(dataOf(PLAIN)), first.label);
    }
  });
}

test("a power cut after a kill loses nothing", async (t) => t.true((await cutsAfterKill()) > 500));
test("a power cut under a writing OS loses nothing", async (t) => t.true((await cutsUnderWriter()) > 100));

const FLUSHES = {
  "after a record": [/^[^\n]*\.commit /, (skip) => cutsInConversion("encrypt", skip)],
  "after a zone": [/^([^\n]*\n)?[^\n]*bad-sectors\.js/, (skip) => cutsInConversion("decrypt", skip)],
  "after a zone is fenced off": [/^[^\n]*holdFence/, cutsUnderWriter],
  "before recovery": [/^([^\n]*\n)?[^\n]*at (async )?recover /, cutsAfterKill],
};
for (const [name, [caller, check]] of Object.entries(FLUSHES)) {
  test(`without the flush ${name}, these checks fail`, async (t) => {
    let skipped = 0;
    function skipFlush() {
      const frames = new Error().stack.split("\n").filter((line) => line.includes("/dist/"));
      return caller.test(frames.join("\n")) && ++skipped > 0;
    }
    await t.throwsAsync(check(skipFlush), { message: /data differs|no authentic record|changed since|at \d+$/ });
    t.true(skipped > 0);
  });
}
