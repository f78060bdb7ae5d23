import test from "ava";
import { formatOf } from "../../../dist/src/disk/image/format.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";

function withBadSector(bytes, sector) {
  const device = memoryDevice(bytes);
  const read = (target, offset) =>
    offset === sector * 512 ? Promise.reject(new Error("EIO")) : device.read(target, offset);
  return { ...device, read };
}

test("an unreadable first or last sector does not keep a disk's format from being found", async (t) => {
  const bytes = Buffer.alloc(8 * 512);
  for (const sector of [0, 7]) t.is(await formatOf(withBadSector(bytes, sector)), "raw");
  bytes.write("conectix", 7 * 512);
  t.is(await formatOf(withBadSector(bytes, 0)), "vpc");
});
