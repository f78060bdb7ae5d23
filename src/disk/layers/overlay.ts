// A layer over a device that keeps all writes in memory, and leaves the device unchanged.
import { type BlockDevice, checkRange } from "../block-device.js";

/** Keeps writes in memory, so that a little can be changed in what a read-only device shows. */
export function overlayDevice(device: BlockDevice): BlockDevice {
  const writes: { readonly offsetBytes: number; readonly bytes: Buffer }[] = [];
  return {
    sizeBytes: device.sizeBytes,
    async read(target, offsetBytes) {
      await device.read(target, offsetBytes);
      for (const write of writes) {
        const start = Math.max(offsetBytes, write.offsetBytes);
        const end = Math.min(offsetBytes + target.length, write.offsetBytes + write.bytes.length);
        if (start < end)
          write.bytes.copy(target, start - offsetBytes, start - write.offsetBytes, end - write.offsetBytes);
      }
    },
    async write(source, offsetBytes) {
      checkRange(device.sizeBytes, offsetBytes, source.length);
      writes.push({ offsetBytes, bytes: Buffer.from(source) });
    },
    async flush() {},
    close: () => device.close(),
  };
}
