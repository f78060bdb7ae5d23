// A volume's data area, decrypted, as a device of its own.
import type { CipherName, ModeName } from "../crypto/ciphers/ciphers.js";
import { createDataCipher } from "../crypto/modes/modes.js";
import { type BlockDevice, SECTOR_BYTES } from "../disk/block-device.js";
import { cipherDevice } from "../disk/layers/cipher-device.js";
import { sliceDevice } from "../disk/layers/slice.js";
import type { ByteRange } from "./header/layout.js";

export interface DataKeys {
  readonly cipher: CipherName;
  readonly mode: ModeName;
  readonly keyMaterial: Uint8Array;
}

/** XTS and CBC number sectors from the start of the host, LRW from the start of the data area. */
export function firstUnitOf(mode: ModeName, area: ByteRange): number {
  return mode === "lrw" ? 0 : area.startBytes / SECTOR_BYTES;
}

/** The plaintext of an area of the host. Closing it wipes its key schedules, and leaves the host open. */
export function dataDevice(host: BlockDevice, area: ByteRange, { cipher, mode, keyMaterial }: DataKeys): BlockDevice {
  const slice = { ...sliceDevice(host, area.startBytes, area.sizeBytes), async close(): Promise<void> {} };
  const sectorCipher = createDataCipher(cipher, mode, keyMaterial);
  const device = cipherDevice(slice, sectorCipher, { firstUnit: firstUnitOf(mode, area) });
  return { ...device, close: () => device.close().finally(() => sectorCipher.wipe()) };
}
