// Reads and writes the small numbers, such as the PIM, that a system drive stores unencrypted beside its key data.
import { readWhatIsLeft } from "../../convert/bad-sectors.js";
import { type BlockDevice, SECTOR_BYTES, writeSectors } from "../../disk/block-device.js";
import type { Geometry } from "./descriptor.js";
import { NOTE, NOTE_BYTES, NOTE_MAGIC, NOTE_SECTOR } from "./layout.js";

export type NoteName = keyof typeof NOTE;
type NotePlace = Pick<Geometry, "noteCopySector">;

const sectorOf = (place: NotePlace, name: NoteName): number => (name === "pim" ? NOTE_SECTOR : place.noteCopySector);

/** Zero is stored as no note at all. */
export function encodeNote(value: number, magic: string = NOTE_MAGIC): Buffer {
  const note = Buffer.alloc(NOTE_BYTES);
  if (value === 0) return note;
  note.write(magic, "latin1");
  note.writeUInt32LE(value, 4);
  note.writeUInt32LE(~value >>> 0, 8);
  return note;
}

/** A sector that holds one note and nothing else. */
export function noteAlone(name: NoteName, value: number): Buffer {
  const sector = Buffer.alloc(SECTOR_BYTES);
  sector.set(encodeNote(value), NOTE[name]);
  return sector;
}

/** The value of the note at the start of `bytes`, or 0 if there is none. */
export function decodeNote(bytes: Buffer, magic: string = NOTE_MAGIC): number {
  const value = bytes.readUInt32LE(4);
  return bytes.subarray(0, NOTE_BYTES).equals(encodeNote(value, magic)) ? value : 0;
}

export async function readNote(device: BlockDevice, place: NotePlace, name: NoteName): Promise<number> {
  return decodeNote((await readWhatIsLeft(device, sectorOf(place, name))).subarray(NOTE[name]));
}

/** Does not flush. */
export async function writeNote(device: BlockDevice, place: NotePlace, name: NoteName, value: number): Promise<void> {
  const sector = await readWhatIsLeft(device, sectorOf(place, name));
  sector.set(encodeNote(value), NOTE[name]);
  await writeSectors(device, sectorOf(place, name), sector);
}
