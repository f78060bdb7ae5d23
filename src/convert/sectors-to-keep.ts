// Which sectors of a zone a decryption leaves as they are, because they are not ciphertext.
import { SECTOR_BYTES } from "../disk/block-device.js";
import { TrackzeroError } from "../errors.js";
import { listSectors } from "./bad-sectors.js";
import { plaintextSectorsIn } from "./randomness.js";

export interface SectorRange {
  readonly startSector: number;
  readonly sectorCount: number;
}

/** What the user has said may be left. Zeros always are: a trimmed sector reads so, and decrypts to rubbish. */
export interface Keep {
  /** Left whole, whatever they hold. */
  readonly ranges: readonly SectorRange[];
  /** Leave any other sector that is visibly plaintext too, where it would otherwise stop the decryption. */
  readonly strays: boolean;
}

const MAX_SECTORS_NAMED = 64;

export function isInRanges(sector: number, { startSector, sectorCount }: SectorRange): boolean {
  return sector >= startSector && sector < startSector + sectorCount;
}

function strayPlaintextError(sectors: readonly number[]): TrackzeroError {
  return new TrackzeroError(
    `The decryption stopped before sector ${listSectors(sectors.slice(0, MAX_SECTORS_NAMED))}, which should be ` +
      "encrypted and is not: another program has written there without the key.\n" +
      "Copy what you need from there. Then go on with --leave-stray-sectors, which leaves readable sectors as they are.",
  );
}

/** The sectors of `ciphertext` to leave. Throws at plaintext that nobody has accounted for. */
export function sectorsToKeep(
  ciphertext: Buffer,
  startSector: number,
  keep: Keep,
  unreadable: ReadonlySet<number>,
): number[] {
  const endSector = startSector + ciphertext.length / SECTOR_BYTES;
  const kept: number[] = [];
  for (const range of keep.ranges) {
    const rangeEnd = Math.min(endSector, range.startSector + range.sectorCount);
    for (let sector = Math.max(startSector, range.startSector); sector < rangeEnd; sector++) kept.push(sector);
  }
  const { blank, other } = plaintextSectorsIn(ciphertext);
  const isAccountedFor = (sector: number): boolean =>
    unreadable.has(sector) || keep.ranges.some((range) => isInRanges(sector, range));
  const strays = other.map((index) => startSector + index).filter((sector) => !isAccountedFor(sector));
  if (strays.length > 0 && !keep.strays) throw strayPlaintextError(strays);
  return [...kept, ...strays, ...blank.map((index) => startSector + index)];
}
