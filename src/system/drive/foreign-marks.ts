// Recognising a drive that TrueCrypt or VeraCrypt encrypted, and the one mark that we leave on it.
import { readWhatIsLeft } from "../../convert/bad-sectors.js";
import type { JournalRecord } from "../../convert/journal.js";
import { isZeros, looksRandom } from "../../convert/randomness.js";
import { crc32 } from "../../crypto/crc32.js";
import { type BlockDevice, readSectors, SECTOR_BYTES, writeSectors } from "../../disk/block-device.js";
import { TrackzeroError } from "../../errors.js";
import type { VolumeHeader } from "../../volume/header/header.js";
import { KEY_DATA_SECTOR, NOTE_BYTES, NOTE_SECTOR, TRACK_SECTORS } from "../format/layout.js";
import { decodeNote, encodeNote } from "../format/notes.js";

/** The mark is a note in the last bytes before the key data, which their loaders all but never reach. */
const MARK_OFFSET = SECTOR_BYTES - NOTE_BYTES;
/** The header's boundary is stale, and a side journal has the true one. The value is that journal's tag. */
const JOURNAL_MAGIC = "TZSJ";
/** Nothing is encrypted any more. The value is the CRC of the key data of which that is true. */
const DECRYPTED_MAGIC = "TZSD";

export const journalMark = (tag: number): Buffer => encodeNote(tag, JOURNAL_MAGIC);
export const decryptedMark = (keyData: Buffer): Buffer => encodeNote(crc32(keyData), DECRYPTED_MAGIC);
export const journalTagIn = (mark: Buffer): number => decodeNote(mark, JOURNAL_MAGIC);
export const isFree = (mark: Buffer): boolean => isZeros(mark) || decodeNote(mark, DECRYPTED_MAGIC) !== 0;

export async function readMark(device: BlockDevice): Promise<Buffer> {
  return (await readSectors(device, NOTE_SECTOR)).subarray(MARK_OFFSET);
}

export async function writeMark(device: BlockDevice, mark: Buffer): Promise<void> {
  const sector = await readSectors(device, NOTE_SECTOR);
  sector.set(mark, MARK_OFFSET);
  await writeSectors(device, NOTE_SECTOR, sector);
  await device.flush();
}

export function namesForeignLoader(sectorZero: Buffer): boolean {
  return /(True|Vera)Crypt/.test(sectorZero.toString("latin1"));
}

/** For a drive that is not ours: undefined if it does not seem to be theirs either. */
export async function foreignState(device: BlockDevice): Promise<"encrypted" | "decrypting" | "plain" | undefined> {
  if (device.sizeBytes <= TRACK_SECTORS * SECTOR_BYTES) return undefined;
  const [before, keyData] = [await readWhatIsLeft(device, NOTE_SECTOR), await readWhatIsLeft(device, KEY_DATA_SECTOR)];
  const mark = before.subarray(MARK_OFFSET);
  if (journalTagIn(mark) !== 0) return "decrypting";
  if (mark.equals(decryptedMark(keyData))) return "plain";
  // Key data cannot be told from random bytes. But a boot manager that reaches sector 62 fills sector 61 too.
  const standsAlone = looksRandom(keyData) && isZeros(before.subarray(0, MARK_OFFSET));
  return standsAlone || namesForeignLoader(await readWhatIsLeft(device, 0)) ? "encrypted" : undefined;
}

/** The scope and the boundary that a system header states. */
export function recordOfHeader({ startBytes, sizeBytes, encryptedBytes }: VolumeHeader): JournalRecord {
  // Images that were cut down after encryption claim more encrypted bytes than they have.
  const edges = [startBytes, startBytes + Math.min(encryptedBytes, sizeBytes), startBytes + sizeBytes];
  const [scopeStart = 0, zoneStart = 0, scopeEnd = 0] = edges.map((bytes) => bytes / SECTOR_BYTES);
  if (edges.some((bytes) => !Number.isSafeInteger(bytes) || bytes % SECTOR_BYTES !== 0) || scopeStart < TRACK_SECTORS) {
    throw new TrackzeroError(
      `The key data describes no valid key scope: start ${startBytes}, size ${sizeBytes}, encrypted ${encryptedBytes}.`,
    );
  }
  return { direction: "encrypt", scopeStart, scopeEnd, zoneStart, zoneSectors: 0 };
}
