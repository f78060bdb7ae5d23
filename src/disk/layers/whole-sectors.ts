// Allows reads and writes of any offset and length on a device that takes only whole sectors.
import { type BlockDevice, checkRange, SECTOR_BYTES } from "../block-device.js";
import { rangeLock } from "../range-lock.js";

/** Lets requests of any offset and length through to a device that takes whole sectors only. */
export function wholeSectors(device: BlockDevice): BlockDevice {
  const lock = rangeLock();

  function span(offsetBytes: number, lengthBytes: number): { start: number; end: number; aligned: boolean } {
    checkRange(device.sizeBytes, offsetBytes, lengthBytes);
    const start = offsetBytes - (offsetBytes % SECTOR_BYTES);
    const end = Math.ceil((offsetBytes + lengthBytes) / SECTOR_BYTES) * SECTOR_BYTES;
    return { start, end, aligned: end - start === lengthBytes };
  }

  async function patch(source: Uint8Array, offsetBytes: number, start: number, end: number): Promise<void> {
    const sectors = Buffer.alloc(end - start);
    await device.read(sectors.subarray(0, SECTOR_BYTES), start);
    if (sectors.length > SECTOR_BYTES) await device.read(sectors.subarray(-SECTOR_BYTES), end - SECTOR_BYTES);
    sectors.set(source, offsetBytes - start);
    await device.write(sectors, start);
    sectors.fill(0);
  }

  return {
    sizeBytes: device.sizeBytes,
    async read(target, offsetBytes) {
      const { start, end, aligned } = span(offsetBytes, target.length);
      if (target.length === 0) return;
      if (aligned) return device.read(target, offsetBytes);
      const sectors = Buffer.alloc(end - start);
      // A write to other bytes of the same sector changes whole cipher blocks, which must not be seen half written.
      const release = await lock.acquire(start, end, "shared");
      await device.read(sectors, start).finally(release);
      sectors.copy(target, 0, offsetBytes - start);
      sectors.fill(0);
    },
    async write(source, offsetBytes) {
      const { start, end, aligned } = span(offsetBytes, source.length);
      if (source.length === 0) return;
      // Reading a sector, changing a part and writing it back would undo any write that came in between.
      const release = await lock.acquire(start, end, aligned ? "shared" : "exclusive");
      await (aligned ? device.write(source, offsetBytes) : patch(source, offsetBytes, start, end)).finally(release);
    },
    flush: () => device.flush(),
    close: () => device.close(),
  };
}
