// Works out again the fingerprints of a zone in flight that lay in an unreadable sector of the journal.
import type { SectorCipher } from "../crypto/modes/sector-cipher.js";
import type { BlockDevice } from "../disk/block-device.js";
import { readWhatIsLeft } from "./bad-sectors.js";
import { FINGERPRINT_BYTES } from "./record-layout.js";
import { fingerprintsOf } from "./recover.js";

/**
 * Yields candidates for the fingerprints of `sectorCount` sectors; the record's MAC tells which is right. It tries
 * every place at which the write of the zone may have stopped, but not a write that reached the disk out of order.
 */
export async function* guessFingerprints(
  device: BlockDevice,
  cipher: SectorCipher,
  startSector: number,
  sectorCount: number,
): AsyncGenerator<Buffer, void> {
  const sectors = await readWhatIsLeft(device, startSector, sectorCount);
  const ifCiphertext = fingerprintsOf(sectors);
  cipher.encrypt(sectors, startSector);
  const ifPlaintext = fingerprintsOf(sectors);
  for (let split = 0; split <= sectorCount * FINGERPRINT_BYTES; split += FINGERPRINT_BYTES) {
    yield Buffer.concat([ifCiphertext.subarray(0, split), ifPlaintext.subarray(split)]);
    yield Buffer.concat([ifPlaintext.subarray(0, split), ifCiphertext.subarray(split)]);
  }
}
