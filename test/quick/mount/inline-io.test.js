import { randomBytes } from "node:crypto";
import { readFileSync, truncateSync } from "node:fs";
import test from "ava";
import { openFileDevice } from "../../../dist/src/disk/file-device.js";
import { withInlineTransfers } from "../../../dist/src/disk/layers/inline-io.js";
import { fileWith, scratch } from "../../support/cli.js";

test("small and large transfers reach the file, and every error is still reported", async (t) => {
  const expected = randomBytes(100_000);
  const path = fileWith(scratch(t), "file", Buffer.alloc(expected.length));
  const device = withInlineTransfers(await openFileDevice(path, { writable: true }));
  for (let offset = 0, length = 1; offset < expected.length; offset += length, length *= 2) {
    await device.write(expected.subarray(offset, offset + length), offset);
  }
  t.true(readFileSync(path).equals(expected));
  const piece = Buffer.alloc(100);
  await device.read(piece, 777);
  t.deepEqual(piece, expected.subarray(777, 877));

  await t.throwsAsync(device.write(piece, expected.length - 1), { message: /outside a device/ });
  truncateSync(path, 50);
  await t.throwsAsync(device.read(piece, 0), { message: /it ends there/ });
  await device.close();
  await t.throwsAsync(device.write(piece, 0), { message: /"fd" is out of range.*-1/ });
});

/** A device whose clock the test sets, and a count of the requests that it leaves to the threads. */
async function countedDevice(t) {
  const path = fileWith(scratch(t), "file", Buffer.alloc(100_000));
  const file = await openFileDevice(path, { writable: true });
  const state = { queued: 0, msPerRequest: 0 };
  let nowMs = 0;
  performance.now = () => (nowMs += state.msPerRequest);
  t.teardown(() => delete performance.now && file.close());
  const counted = (transfer) => (bytes, offset) => {
    state.queued++;
    return transfer(bytes, offset);
  };
  return {
    path,
    state,
    device: withInlineTransfers({ ...file, read: counted(file.read), write: counted(file.write) }),
  };
}

test.serial("up to 16 KiB are moved at once, and more goes to the threads", async (t) => {
  const { path, state, device } = await countedDevice(t);
  const [small, back] = [randomBytes(16384), Buffer.alloc(16384)];
  await device.write(small, 512);
  await device.read(back, 512);
  t.is(state.queued, 0);
  t.true(back.equals(small) && readFileSync(path).includes(small));
  await device.write(Buffer.alloc(16385), 0);
  await device.read(Buffer.alloc(16385), 0);
  t.is(state.queued, 2);
});

test.serial("while the disk is slow ever more requests go to the threads, and afterwards none", async (t) => {
  const { state, device } = await countedDevice(t);
  async function queuedOf(count) {
    state.queued = 0;
    for (let i = 0; i < count; i++) await device.read(Buffer.alloc(512), 0);
    return state.queued;
  }
  state.msPerRequest = 1;
  // Four tries, followed by 4, 8, 16 and 32 that are left to the threads.
  t.is(await queuedOf(64), 60);
  state.msPerRequest = 0;
  t.is(await queuedOf(64), 0);
});
