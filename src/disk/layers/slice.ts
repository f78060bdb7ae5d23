// A range of one device, as a device of its own.
import { type BlockDevice, checkRange } from "../block-device.js";

/** A window on part of a device. Closing it closes the device. */
export function sliceDevice(device: BlockDevice, startBytes: number, sizeBytes: number): BlockDevice {
  checkRange(device.sizeBytes, startBytes, sizeBytes);
  return {
    sizeBytes,
    async read(target, offsetBytes) {
      checkRange(sizeBytes, offsetBytes, target.length);
      await device.read(target, startBytes + offsetBytes);
    },
    async write(source, offsetBytes) {
      checkRange(sizeBytes, offsetBytes, source.length);
      await device.write(source, startBytes + offsetBytes);
    },
    flush: () => device.flush(),
    close: () => device.close(),
  };
}
