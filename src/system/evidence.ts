// Where no journal vouches for a key and a boundary, the drive's own sectors are asked.
import { isMediumError } from "../convert/bad-sectors.js";
import type { JournalRecord } from "../convert/journal.js";
import { checkScopeFits } from "../convert/recover.js";
import type { SectorCipher } from "../crypto/sector-cipher.js";
import { type BlockDevice, readSectors } from "../disk/block-device.js";
import { RefusedError } from "../errors.js";
import { tableIfSound } from "./drive.js";
import { isZeros, looksRandom } from "./signatures.js";

export interface Evidence {
  /** Some sector decrypts to something that is not noise, which only the right key achieves. */
  readonly keyFits: boolean;
  /** A sector that is plaintext below the boundary, or ciphertext above it. */
  readonly misplacedSector: number | undefined;
}

const SPREAD_SAMPLES = 2048;
const EDGE_SAMPLES = 128;
const PARTITION_SAMPLES = 8;

/**
 * Samples the scope: evenly, and densely at its ends, at the boundary and where partitions start. Plaintext that is
 * itself random gives no evidence. With `zerosTell` false, nor do zeros, which other programs leave where they trim.
 */
export async function gatherEvidence(
  device: BlockDevice,
  cipher: SectorCipher,
  record: JournalRecord,
  zerosTell: boolean,
): Promise<Evidence> {
  checkScopeFits(device, record);
  const { scopeStart, scopeEnd, zoneStart: boundary } = record;
  const run = (start: number, count: number, step = 1): number[] =>
    Array.from({ length: count }, (_, index) => start + Math.floor(index * step));
  const samples = [
    ...((await tableIfSound(device))?.partitions ?? []).flatMap(({ startSector }) =>
      run(startSector, PARTITION_SAMPLES),
    ),
    ...[scopeStart, boundary, scopeEnd].flatMap((edge) => run(edge - EDGE_SAMPLES, 2 * EDGE_SAMPLES)),
    ...run(scopeStart, SPREAD_SAMPLES, (scopeEnd - scopeStart) / SPREAD_SAMPLES),
  ].filter((sector) => sector >= scopeStart && sector < scopeEnd);

  let keyFits = false;
  let misplacedSector: number | undefined;
  for (const number of new Set(samples)) {
    const sector = await readSectors(device, number).catch((error: unknown) => {
      if (!isMediumError(error)) throw error;
    });
    if (!sector) continue;
    const isPlaintext = !looksRandom(sector) && (zerosTell || !isZeros(sector));
    cipher.decrypt(sector, number);
    const isCiphertext = !looksRandom(sector);
    keyFits ||= isCiphertext;
    if (number < boundary ? isPlaintext : isCiphertext) misplacedSector ??= number;
  }
  return { keyFits, misplacedSector };
}

export function refuseWrongBoundary({ misplacedSector }: Evidence, source: string): void {
  if (misplacedSector === undefined) return;
  throw new RefusedError(
    `${source} is wrong about how much of the drive is encrypted: sector ${misplacedSector} shows that. ` +
      "Going by it would garble data.",
    "The drive was half converted, and the record of its boundary is lost. Restore the first MiB from a backup.",
  );
}

export function otherDriveRefusal(): RefusedError {
  return new RefusedError(
    "The rescue disk belongs to another drive, or to an earlier encryption of this one.",
    "Use this drive's own rescue disk. `trackzero system status` shows its drive id, and the disk's README.TXT too.",
  );
}
