// The record that says where the boundary is. docs/on-disk-format.md gives the commit order and its reasons.

import { createHmac, timingSafeEqual } from "node:crypto";
import { crc32 } from "../crypto/crc32.js";
import { type BlockDevice, readSectors, SECTOR_BYTES, writeSectors } from "../disk/block-device.js";
import { TrackzeroError } from "../errors.js";
import { MIB } from "../sizes.js";
import { isMediumError, zerosForBadSectors } from "./bad-sectors.js";
import { DIRECTION, FINGERPRINT_BYTES, HEAD, HEAD_MAGIC, HEAD_VERSION, JOURNAL_KEY_LABEL } from "./record-layout.js";

export type Direction = keyof typeof DIRECTION;

/** Where a journal is kept: on the drive that it describes, or in a side file. */
export interface JournalPlace {
  readonly driveId: string;
  readonly headSectors: readonly [number, number];
  readonly fingerprintSectors: readonly [number, number];
  readonly fingerprintAreaSectors: number;
}

/** In sectors. Ciphertext runs from scopeStart to zoneStart, plaintext from the zone's end on. */
export interface JournalRecord {
  readonly direction: Direction;
  readonly scopeStart: number;
  readonly scopeEnd: number;
  /** The boundary, when the zone is empty. */
  readonly zoneStart: number;
  readonly zoneSectors: number;
  /**
   * From here on, the scope has taken in unused space without converting it. A sector there is ciphertext once it has
   * been written, and until then holds what the disk held, usually zeros. A multiple of one MiB.
   */
  readonly sparseFrom?: number;
}

export interface Journal {
  readonly record: JournalRecord;
  /** Those of the current record's zone. */
  readonly fingerprints: Buffer;
  readonly maxZoneSectors: number;
  /** Resolves once the record is durable. If it fails, either record may be the current one after a restart. */
  commit(record: JournalRecord, fingerprints?: Uint8Array): Promise<void>;
  /** Makes the second head durable too. */
  flush(): Promise<void>;
}

export interface OpenJournalOptions {
  /** Adjusts the record once it has been authenticated. The next commit stores the result. */
  readonly adjust?: (record: JournalRecord) => JournalRecord;
  /** Candidates for the fingerprints of some sectors of the zone, where the journal cannot be read. */
  readonly guess?: (startSector: number, sectorCount: number) => AsyncIterable<Buffer>;
}

interface Head {
  readonly index: 0 | 1;
  readonly bytes: Buffer;
  readonly sequence: number;
  readonly record: JournalRecord;
}

const FINGERPRINTS_PER_SECTOR = SECTOR_BYTES / FINGERPRINT_BYTES;
const SECTORS_PER_MIB = MIB / SECTOR_BYTES;
const KEYING_BYTES = 64;
const WIDE_FIELDS = ["zoneStart", "scopeStart", "scopeEnd"] as const;

const fingerprintSectorsOf = (record: JournalRecord): number => Math.ceil(record.zoneSectors / FINGERPRINTS_PER_SECTOR);
const areaOf = (place: JournalPlace, sequence: number): number => place.fingerprintSectors[(sequence % 2) as 0 | 1];

/** The same record with no zone in flight and the boundary at `boundary`. */
export function cleanAt(record: JournalRecord, boundary: number): JournalRecord {
  return { ...record, zoneStart: boundary, zoneSectors: 0 };
}

function macOf(keyMaterial: Uint8Array, head: Buffer, fingerprints: Buffer): Buffer {
  const key = createHmac("sha256", keyMaterial.subarray(0, KEYING_BYTES)).update(JOURNAL_KEY_LABEL).digest();
  const mac = createHmac("sha256", key).update(head.subarray(0, HEAD.mac)).update(fingerprints).digest();
  key.fill(0);
  return mac;
}

function encodeHead(place: JournalPlace, sequence: number, record: JournalRecord): Buffer {
  const head = Buffer.alloc(SECTOR_BYTES);
  head.write(HEAD_MAGIC, HEAD.magic, "latin1");
  head.writeUInt16LE(HEAD_VERSION, HEAD.version);
  head.writeUInt8(DIRECTION[record.direction], HEAD.direction);
  head.write(place.driveId, HEAD.driveId, 16, "hex");
  head.writeBigUInt64LE(BigInt(sequence), HEAD.sequence);
  head.writeUInt32LE(record.zoneSectors, HEAD.zoneSectors);
  // Whatever is encrypted after a decryption has passed this way is converted in full.
  if (record.sparseFrom !== undefined && record.sparseFrom < record.zoneStart + record.zoneSectors) {
    head.writeUInt32LE(record.sparseFrom / SECTORS_PER_MIB, HEAD.sparseFromMib);
  }
  for (const field of WIDE_FIELDS) head.writeBigUInt64LE(BigInt(record[field]), HEAD[field]);
  return head;
}

function decodeHead(place: JournalPlace, bytes: Buffer, index: 0 | 1): Head | undefined {
  if (bytes.toString("latin1", HEAD.magic, HEAD.magic + HEAD_MAGIC.length) !== HEAD_MAGIC) return undefined;
  if (bytes.readUInt32LE(HEAD.crc) !== crc32(bytes.subarray(0, HEAD.crc))) return undefined;
  if (bytes.toString("hex", HEAD.driveId, HEAD.driveId + 16) !== place.driveId) return undefined;
  const version = bytes.readUInt16LE(HEAD.version);
  if (version > HEAD_VERSION) {
    throw new TrackzeroError(`The journal has version ${version}, from a newer trackzero. Upgrade to open this drive.`);
  }
  const wide = (offset: number): number => Number(bytes.readBigUInt64LE(offset));
  const [sequence, zoneStart, zoneSectors] = [
    wide(HEAD.sequence),
    wide(HEAD.zoneStart),
    bytes.readUInt32LE(HEAD.zoneSectors),
  ];
  const [scopeStart, scopeEnd] = [wide(HEAD.scopeStart), wide(HEAD.scopeEnd)];
  const direction = (Object.keys(DIRECTION) as Direction[]).find((name) => DIRECTION[name] === bytes[HEAD.direction]);
  const inRange =
    Number.isSafeInteger(sequence + 1) &&
    Number.isSafeInteger(scopeEnd * SECTOR_BYTES) &&
    scopeStart <= zoneStart &&
    zoneStart + zoneSectors <= scopeEnd &&
    zoneSectors <= place.fingerprintAreaSectors * FINGERPRINTS_PER_SECTOR;
  if (!direction || !inRange) return undefined;
  const sparseFrom = bytes.readUInt32LE(HEAD.sparseFromMib) * SECTORS_PER_MIB;
  const record = { direction, scopeStart, scopeEnd, zoneStart, zoneSectors, ...(sparseFrom > 0 && { sparseFrom }) };
  return { index, bytes, sequence, record };
}

/** The heads that are well formed, the newest first. One that cannot be read is like one that is damaged. */
async function readHeads(device: BlockDevice, place: JournalPlace): Promise<Head[]> {
  const heads: Head[] = [];
  for (const index of [0, 1] as const) {
    const bytes = await readSectors(device, place.headSectors[index]).catch((error: unknown) => {
      if (!isMediumError(error)) throw error;
    });
    const head = bytes && decodeHead(place, bytes, index);
    if (head) heads.push(head);
  }
  return heads.sort((a, b) => b.sequence - a.sequence);
}

/** What the journal claims, unauthenticated: good for showing a status, never for acting on. */
export async function peekJournal(device: BlockDevice, place: JournalPlace): Promise<JournalRecord | undefined> {
  return (await readHeads(device, place))[0]?.record;
}

function journalFrom(
  device: BlockDevice,
  place: JournalPlace,
  keyMaterial: Uint8Array,
  start: Pick<Head, "index" | "sequence" | "record">,
  startFingerprints: Buffer,
): Journal {
  let { index: durableHead, sequence } = start;
  const journal = {
    record: start.record,
    fingerprints: startFingerprints,
    maxZoneSectors: place.fingerprintAreaSectors * FINGERPRINTS_PER_SECTOR,
    flush: (): Promise<void> => device.flush(),
    async commit(record: JournalRecord, fingerprints: Uint8Array = new Uint8Array(0)): Promise<void> {
      const padded = Buffer.alloc(fingerprintSectorsOf(record) * SECTOR_BYTES);
      padded.set(fingerprints);
      const head = encodeHead(place, sequence + 1, record);
      head.set(macOf(keyMaterial, head, padded), HEAD.mac);
      head.writeUInt32LE(crc32(head.subarray(0, HEAD.crc)), HEAD.crc);

      const spareHead = durableHead === 0 ? 1 : 0;
      if (padded.length > 0) await writeSectors(device, areaOf(place, sequence + 1), padded);
      await writeSectors(device, place.headSectors[spareHead], head);
      await device.flush();
      const olderHead = durableHead;
      [durableHead, sequence, journal.record, journal.fingerprints] = [spareHead, sequence + 1, record, padded];
      await writeSectors(device, place.headSectors[olderHead], head);
    },
  };
  return journal;
}

function isAuthentic(head: Head, fingerprints: Buffer, keyMaterial: Uint8Array): boolean {
  const mac = macOf(keyMaterial, head.bytes, fingerprints);
  return timingSafeEqual(mac, head.bytes.subarray(HEAD.mac, HEAD.mac + mac.length));
}

/** The journal at its newest authentic record, or undefined if it has none. Writes nothing. */
export async function openJournal(
  device: BlockDevice,
  place: JournalPlace,
  keyMaterial: Uint8Array,
  { adjust, guess }: OpenJournalOptions = {},
): Promise<Journal | undefined> {
  for (const head of await readHeads(device, place)) {
    const { record } = head;
    const area = areaOf(place, head.sequence);
    const unreadable: number[] = [];
    const lenient = zerosForBadSectors(device, (sector) => unreadable.push(sector - area));
    const fingerprints = await readSectors(lenient, area, fingerprintSectorsOf(record));
    const open = (): Journal =>
      journalFrom(device, place, keyMaterial, { ...head, record: adjust?.(record) ?? record }, fingerprints);
    if (isAuthentic(head, fingerprints, keyMaterial)) return open();
    if (unreadable.length === 0) continue;

    const first = Math.min(...unreadable) * FINGERPRINTS_PER_SECTOR;
    const end = Math.min(record.zoneSectors, (Math.max(...unreadable) + 1) * FINGERPRINTS_PER_SECTOR);
    for await (const candidate of guess?.(record.zoneStart + first, end - first) ?? []) {
      fingerprints.set(candidate, first * FINGERPRINT_BYTES);
      if (isAuthentic(head, fingerprints, keyMaterial)) return open();
    }
    // This record may well be the true one, so an older one must not take its place.
    return undefined;
  }
  return undefined;
}

/** Starts a journal with one clean record, durable in both heads. */
export async function createJournal(
  device: BlockDevice,
  place: JournalPlace,
  keyMaterial: Uint8Array,
  record: JournalRecord,
): Promise<Journal> {
  const journal = journalFrom(device, place, keyMaterial, { index: 1, sequence: 0, record }, Buffer.alloc(0));
  await journal.commit(record);
  await journal.flush();
  return journal;
}
