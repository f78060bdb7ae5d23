// Reading and writing runs of sectors of which some may be bad.
import { type BlockDevice, readSectors, SECTOR_BYTES } from "../disk/block-device.js";
import { errorCode, TrackzeroError } from "../errors.js";

const ATTEMPTS = 3;
/** A dying disk is not made to fail thousands of times just to lengthen an error message. */
const MAX_SECTORS_NAMED = 64;

export function isMediumError(error: unknown): boolean {
  return ["EIO", "ENODATA", "EILSEQ", "EBADMSG", "EREMOTEIO"].includes(errorCode(error) ?? "");
}

export function isOutOfSpace(error: unknown): boolean {
  // libuv has no name for EDQUOT.
  return ["ENOSPC", "EDQUOT", "EFBIG", "Unknown system error -122"].includes(errorCode(error) ?? "");
}

/** Sector numbers in ascending order, as "7, 20-23". */
export function listSectors(sectors: readonly number[]): string {
  const runs: [number, number][] = [];
  for (const sector of sectors.toSorted((a, b) => a - b)) {
    const last = runs.at(-1);
    if (last && last[1] + 1 === sector) last[1] = sector;
    else runs.push([sector, sector]);
  }
  return runs.map(([first, last]) => (first === last ? `${first}` : `${first}-${last}`)).join(", ");
}

const BAD_DISK_REMEDY =
  "Copy the disk to a sound one and go on there, or give those sectors up with --skip-bad-sectors.";

/** A conversion stopped at sectors that it could not handle. All other data is intact. */
export class BadSectorsError extends TrackzeroError {
  override readonly name: string = "BadSectorsError";
  readonly sectors: readonly number[];

  constructor(sectors: readonly number[], problem: string, remedy: string = BAD_DISK_REMEDY) {
    super(
      `${sectors.length === 1 ? "Sector" : "Sectors"} ${listSectors(sectors)} ${problem}, so the conversion stopped.\n${remedy}`,
    );
    this.sectors = sectors;
  }
}

type Transfer = (sectors: Buffer, startSector: number) => Promise<void>;

async function succeeds(attempt: () => Promise<void>, attempts: number): Promise<boolean> {
  for (let left = attempts; left > 0; left--) {
    try {
      await attempt();
      return true;
    } catch (error) {
      if (!isMediumError(error)) throw error;
    }
  }
  return false;
}

/** A disk that is unplugged fails everywhere, and its sectors must not be given up for that. */
async function throwIfUnplugged(device: BlockDevice): Promise<void> {
  if (await succeeds(async () => void (await readSectors(device, 0)), 1)) return;
  await readSectors(device, Math.floor(device.sizeBytes / SECTOR_BYTES) - 1);
}

/** Retries, then halves the run until each failure belongs to one sector. Returns those sectors. */
async function sift(
  device: BlockDevice,
  transfer: Transfer,
  data: Buffer,
  startSector: number,
  findAll: boolean,
): Promise<number[]> {
  const bad: number[] = [];
  async function visit(run: Buffer, at: number): Promise<void> {
    if (!findAll && bad.length >= MAX_SECTORS_NAMED) return;
    const count = run.length / SECTOR_BYTES;
    if (await succeeds(() => transfer(run, at), count === 1 || run === data ? ATTEMPTS : 1)) return;
    const half = Math.floor(count / 2);
    if (half === 0) {
      await throwIfUnplugged(device);
      bad.push(at);
    } else {
      await visit(run.subarray(0, half * SECTOR_BYTES), at);
      await visit(run.subarray(half * SECTOR_BYTES), at + half);
    }
  }
  await visit(data, startSector);
  return bad;
}

/** Reads what can be read, and returns the other sectors: all of them with `findAll`, else at least the first. */
export function readAround(
  device: BlockDevice,
  target: Buffer,
  startSector: number,
  findAll: boolean,
): Promise<number[]> {
  return sift(device, (run, at) => device.read(run, at * SECTOR_BYTES), target, startSector, findAll);
}

/** Shows bad sectors as zeros, to readers of structures that have a spare copy. Requests must be whole sectors. */
export function zerosForBadSectors(device: BlockDevice, onBad?: (sector: number) => void): BlockDevice {
  return {
    ...device,
    async read(target, offsetBytes) {
      const startSector = offsetBytes / SECTOR_BYTES;
      const bytes = Buffer.from(target.buffer, target.byteOffset, target.length);
      for (const sector of await readAround(device, bytes, startSector, true)) {
        bytes.fill(0, (sector - startSector) * SECTOR_BYTES, (sector - startSector + 1) * SECTOR_BYTES);
        onBad?.(sector);
      }
    },
  };
}

/** Like readSectors, with zeros in place of bad sectors. */
export function readWhatIsLeft(device: BlockDevice, startSector: number, count = 1): Promise<Buffer> {
  return readSectors(zerosForBadSectors(device), startSector, count);
}

export function findUnreadable(device: BlockDevice, startSector: number, count = 1): Promise<number[]> {
  return readAround(device, Buffer.alloc(count * SECTOR_BYTES), startSector, true);
}

/**
 * Durably writes the sectors of `source` that `wanted` picks, or all, and returns those that cannot be written.
 * A failed flush may have dropped the writes before it, so the two are retried together.
 */
export async function writeAround(
  device: BlockDevice,
  source: Buffer,
  startSector: number,
  findAll: boolean,
  wanted?: (sector: number) => boolean,
): Promise<number[]> {
  async function write(run: Buffer, at: number): Promise<void> {
    const end = at + run.length / SECTOR_BYTES;
    for (let first = at; first < end; ) {
      let next = wanted ? first : end;
      while (next < end && wanted?.(next)) next++;
      if (next > first) {
        await device.write(run.subarray((first - at) * SECTOR_BYTES, (next - at) * SECTOR_BYTES), first * SECTOR_BYTES);
      }
      first = next + 1;
    }
    await device.flush();
  }
  return sift(device, write, source, startSector, findAll);
}
