// An encrypted device seen as plaintext: reads are decrypted and writes are encrypted.
import type { SectorCipher } from "../../crypto/modes/sector-cipher.js";
import { type BlockDevice, SECTOR_BYTES } from "../block-device.js";
import { wholeSectors } from "./whole-sectors.js";

const MAX_SPARE_BUFFERS = 32;
const MAX_SPARE_BYTES = 4 * 1024 * 1024;

/**
 * The plaintext of an encrypted device, whose first sector is data unit `firstUnit`.
 * Closing it closes the device; the cipher stays the caller's to wipe.
 */
export function cipherDevice(
  device: BlockDevice,
  cipher: SectorCipher,
  { firstUnit }: { readonly firstUnit: number },
): BlockDevice {
  // Fresh memory for each write would cost more in page faults than the encryption does.
  const spare: Buffer[] = [];
  return wholeSectors({
    sizeBytes: device.sizeBytes - (device.sizeBytes % SECTOR_BYTES),
    async read(target, offsetBytes) {
      await device.read(target, offsetBytes);
      cipher.decrypt(target, firstUnit + offsetBytes / SECTOR_BYTES);
    },
    async write(source, offsetBytes) {
      const kept = spare.pop();
      const store = kept && kept.length >= source.length ? kept : Buffer.allocUnsafeSlow(source.length);
      const sectors = store.subarray(0, source.length);
      sectors.set(source);
      cipher.encrypt(sectors, firstUnit + offsetBytes / SECTOR_BYTES);
      await device.write(sectors, offsetBytes);
      if (spare.length < MAX_SPARE_BUFFERS && store.length <= MAX_SPARE_BYTES) spare.push(store);
    },
    flush: () => device.flush(),
    close: () => device.close(),
  });
}
