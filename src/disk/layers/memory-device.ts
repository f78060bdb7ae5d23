// An array of bytes in memory, as a device.
import { type BlockDevice, checkRange } from "../block-device.js";

/** A device that reads and writes the caller's array. */
export function memoryDevice(bytes: Uint8Array): BlockDevice {
  return {
    sizeBytes: bytes.length,
    async read(target, offsetBytes) {
      checkRange(bytes.length, offsetBytes, target.length);
      target.set(bytes.subarray(offsetBytes, offsetBytes + target.length));
    },
    async write(source, offsetBytes) {
      checkRange(bytes.length, offsetBytes, source.length);
      bytes.set(source, offsetBytes);
    },
    async flush() {},
    async close() {},
  };
}
