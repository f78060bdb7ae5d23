// Where no journal vouches for a key and a boundary, the drive's own sectors are asked.
import { createHmac } from "node:crypto";
import { isMediumError } from "../convert/bad-sectors.js";
import type { JournalRecord } from "../convert/journal.js";
import { checkScopeFits } from "../convert/recover.js";
import type { SectorCipher } from "../crypto/sector-cipher.js";
import { type BlockDevice, readSectors, SECTOR_BYTES } from "../disk/block-device.js";
import { RefusedError } from "../errors.js";
import { tableIfSound } from "./drive.js";
import { isZeros, looksRandom } from "./signatures.js";

export interface Evidence {
  /** Some sector decrypts to something that is not noise, which only the right key achieves. */
  readonly keyFits: boolean;
  /** A sector that is plaintext below the boundary, or ciphertext above it. */
  readonly misplacedSector: number | undefined;
}

/** What is known of the drive besides its key. */
export interface Witnessed {
  readonly keyMaterial: Uint8Array;
  readonly witnesses: string | undefined;
}

const SPREAD_SAMPLES = 2048;
const EDGE_SAMPLES = 128;
const PARTITION_SAMPLES = 8;
const WITNESS_LABEL = "trackzero witness 1";

function witnessOf(keyMaterial: Uint8Array, sector: Buffer): string {
  return createHmac("sha256", keyMaterial).update(WITNESS_LABEL).update(sector).digest("hex").slice(0, 32);
}

function readIfSound(device: BlockDevice, sector: number): Promise<Buffer | undefined> {
  return readSectors(device, sector).catch((error: unknown) => {
    if (!isMediumError(error)) throw error;
    return undefined;
  });
}

/** The descriptor's witnesses, from a drive that is still plain. */
export async function takeWitnesses(
  device: BlockDevice,
  keyMaterial: Uint8Array,
  scope: JournalRecord,
): Promise<string> {
  const sectors = await Promise.all([scope.scopeStart, scope.scopeEnd - 1].map((at) => readIfSound(device, at)));
  return sectors.map((sector) => witnessOf(keyMaterial, sector ?? Buffer.alloc(0))).join("");
}

/** Evenly spread, also over what follows the scope; and dense at its ends, near the boundary and where partitions start. */
async function sampleSectors(
  device: BlockDevice,
  { scopeStart, scopeEnd, zoneStart }: JournalRecord,
): Promise<Set<number>> {
  const deviceEnd = Math.floor(device.sizeBytes / SECTOR_BYTES);
  const run = (start: number, count: number, step = 1): number[] =>
    Array.from({ length: count }, (_, index) => start + Math.floor(index * step));
  const distances = run(0, Math.ceil(Math.log2(deviceEnd))).map((power) => 2 ** power);
  const samples = [
    ...((await tableIfSound(device))?.partitions ?? []).flatMap(({ startSector }) =>
      run(startSector, PARTITION_SAMPLES),
    ),
    ...[scopeStart, zoneStart, scopeEnd].flatMap((edge) => run(edge - EDGE_SAMPLES, 2 * EDGE_SAMPLES)),
    ...distances.flatMap((distance) => [-distance, distance].flatMap((by) => run(zoneStart + by, PARTITION_SAMPLES))),
    ...run(scopeStart, SPREAD_SAMPLES, (scopeEnd - scopeStart) / SPREAD_SAMPLES),
    ...run(scopeEnd, EDGE_SAMPLES, (deviceEnd - scopeEnd) / EDGE_SAMPLES),
  ];
  return new Set(samples.filter((sector) => sector >= scopeStart && sector < deviceEnd));
}

/**
 * Plaintext that is itself random gives no evidence, unless it is witnessed. On another program's drive, which has no
 * `ours`, nor do zeros: those programs leave them where they trim.
 */
export async function gatherEvidence(
  device: BlockDevice,
  cipher: SectorCipher,
  record: JournalRecord,
  ours?: Witnessed,
): Promise<Evidence> {
  checkScopeFits(device, record);
  const tells = (sector: Buffer): boolean =>
    !looksRandom(sector) || ours?.witnesses?.includes(witnessOf(ours.keyMaterial, sector)) === true;
  let keyFits = false;
  let misplacedSector: number | undefined;
  for (const number of await sampleSectors(device, record)) {
    const sector = await readIfSound(device, number);
    if (!sector) continue;
    const isPlaintext = tells(sector) && (ours !== undefined || !isZeros(sector));
    cipher.decrypt(sector, number);
    const isCiphertext = tells(sector);
    keyFits ||= isCiphertext;
    if (number < record.zoneStart ? isPlaintext : isCiphertext) misplacedSector ??= number;
  }
  return { keyFits, misplacedSector };
}

export function refuseWrongBoundary({ misplacedSector }: Evidence, source: string): void {
  if (misplacedSector === undefined) return;
  throw new RefusedError(
    `${source} is wrong about how much of the drive is encrypted: sector ${misplacedSector} shows that. ` +
      "Going by it would garble data.",
    "Its boundary or key scope has moved since. Use a newer rescue disk, or restore the first MiB from a backup.",
  );
}

export function otherDriveRefusal(): RefusedError {
  return new RefusedError(
    "The rescue disk belongs to another drive, or to an earlier encryption of this one.",
    "Use this drive's own rescue disk. `trackzero system status` shows its drive id, and the disk's README.TXT too.",
  );
}
