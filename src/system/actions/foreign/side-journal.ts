// The file that holds the journal while a drive with no service area is decrypted.
import { randomBytes } from "node:crypto";
import { stat, statfs } from "node:fs/promises";
import { dirname } from "node:path";
import { createJournal, type JournalPlace, type JournalRecord } from "../../../convert/journal.js";
import { readBytes, SECTOR_BYTES } from "../../../disk/block-device.js";
import { openFileDevice } from "../../../disk/file-device.js";
import { memoryDevice } from "../../../disk/layers/memory-device.js";
import { RefusedError } from "../../../errors.js";
import { writeNewFile } from "../../../host/new-file.js";
import { using } from "../../../host/using.js";
import { NOTE_BYTES } from "../../format/layout.js";

export interface SideJournal {
  readonly place: JournalPlace;
  /** What the drive's mark says while this file is needed. Never 0. */
  readonly tag: number;
  /** The bytes that the mark displaces. */
  readonly displaced: Buffer;
  /** A copy, since the drive has only one and rewriting it can tear. */
  readonly keyData: Buffer;
}

/** With its version. */
const MAGIC = "TZSIDEJOURNAL 1\n";
const FIELD = { id: 16, displaced: 32, keyData: SECTOR_BYTES } as const;
const AREAS = { headSectors: [8, 16], fingerprintSectors: [24, 280], fingerprintAreaSectors: 256 } as const;
const FILE_BYTES = (AREAS.fingerprintSectors[1] + AREAS.fingerprintAreaSectors) * SECTOR_BYTES;

function decode(bytes: Buffer): SideJournal {
  return {
    place: { ...AREAS, driveId: bytes.toString("hex", FIELD.id, FIELD.displaced) },
    tag: bytes.readUInt32LE(FIELD.id) || 1,
    displaced: bytes.subarray(FIELD.displaced, FIELD.displaced + NOTE_BYTES),
    keyData: bytes.subarray(FIELD.keyData, FIELD.keyData + SECTOR_BYTES),
  };
}

const MEMORY_FILE_SYSTEMS = { tmpfs: 0x01021994, ramfs: 0x858458f6 };

export async function isInMemory(path: string): Promise<boolean> {
  const type = (await statfs(dirname(path)).catch(() => undefined))?.type;
  return Object.values(MEMORY_FILE_SYSTEMS).some((magic) => magic === type);
}

/** Undefined if there is no such file, or an empty one. */
export async function readSideJournal(path: string): Promise<SideJournal | undefined> {
  const stats = await stat(path).catch(() => undefined);
  if (!stats || (stats.isFile() && stats.size === 0)) return undefined;
  const bytes = await using(openFileDevice(path), (file) => readBytes(file, 0, Math.min(FILE_BYTES, file.sizeBytes)));
  if (bytes.length === FILE_BYTES && bytes.toString("latin1", 0, MAGIC.length) === MAGIC) return decode(bytes);
  throw new RefusedError(
    `${path} exists, and is no journal of this version of trackzero.`,
    "Give --journal a new file name.",
  );
}

export async function createSideJournal(
  path: string,
  contents: Pick<SideJournal, "displaced" | "keyData">,
  keyMaterial: Uint8Array,
  record: JournalRecord,
): Promise<SideJournal> {
  const bytes = Buffer.alloc(FILE_BYTES);
  bytes.write(MAGIC, "latin1");
  bytes.set(randomBytes(16), FIELD.id);
  bytes.set(contents.displaced, FIELD.displaced);
  bytes.set(contents.keyData, FIELD.keyData);
  const side = decode(bytes);
  await createJournal(memoryDevice(bytes), side.place, keyMaterial, record);
  await writeNewFile(path, true, (file) => file.writeFile(bytes));
  return side;
}
