import { randomBytes } from "node:crypto";
import { readFileSync, truncateSync } from "node:fs";
import test from "ava";
import { openFileDevice } from "../../../dist/src/disk/file-device.js";
import { withInlineTransfers } from "../../../dist/src/disk/inline-io.js";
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
  await t.throwsAsync(device.write(piece, 0));
});
