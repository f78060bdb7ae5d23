// Where the headers and the data lie in a volume, in the layouts from before and since TrueCrypt 6.0.

import { SECTOR_BYTES } from "../../disk/block-device.js";
import { TrackzeroError } from "../../errors.js";
import { KIB, roundDown } from "../../sizes.js";
import { FLAG_IN_PLACE, FLAG_SYSTEM, HEADER_BYTES, type VolumeHeader } from "./fields.js";

/** In the new layout each header has this much room, filled up with noise. */
export const HEADER_AREA_BYTES: number = 64 * KIB;
/** The standard and the hidden header's areas together: once at the start of a volume, once at its end. */
export const HEADER_GROUP_BYTES: number = 2 * HEADER_AREA_BYTES;
/** In the old layout the hidden header is this far from the end. */
export const OLD_HIDDEN_HEADER_FROM_END: number = 1536;
/** An old-layout header backup file: the standard header, then the hidden one. */
export const OLD_BACKUP_FILE_BYTES: number = 2 * HEADER_BYTES;
/** 1 PiB. Every offset within it is exact as a JavaScript number. */
export const MAX_VOLUME_BYTES: number = 2 ** 50;

const FIRST_PROGRAM_WITH_NEW_LAYOUT = 0x0600;
const NEWEST_HEADER_VERSION = 5;
/** TrueCrypt 7.1a and VeraCrypt 1.26. A header that demands a later release uses something unknown here. */
const NEWEST_PROGRAM = { TRUE: 0x071a, VERA: 0x0126 } as const;
const SECTOR_SIZES = [512, 1024, 2048, 4096];

export interface ByteRange {
  readonly startBytes: number;
  readonly sizeBytes: number;
}

export function endOf({ startBytes, sizeBytes }: ByteRange): number {
  return startBytes + sizeBytes;
}

/** The layout of TrueCrypt up to 5.1a. A password change in 7.1a raises the header's version and keeps the layout. */
export function hasOldLayout({ magic, minProgramVersion }: VolumeHeader): boolean {
  return magic === "TRUE" && minProgramVersion < FIRST_PROGRAM_WITH_NEW_LAYOUT;
}

export function isHidden(header: VolumeHeader): boolean {
  return header.hiddenSizeBytes > 0;
}

export function sectorBytesOf(header: VolumeHeader): number {
  return header.headerVersion < NEWEST_HEADER_VERSION ? SECTOR_BYTES : header.sectorBytes;
}

function claimedArea(header: VolumeHeader, hostBytes: number): ByteRange {
  const { startBytes, sizeBytes, hiddenSizeBytes } = header;
  if (!hasOldLayout(header)) return { startBytes, sizeBytes };
  if (!isHidden(header))
    return { startBytes: HEADER_BYTES, sizeBytes: roundDown(hostBytes - HEADER_BYTES, SECTOR_BYTES) };
  return { startBytes: hostBytes - OLD_HIDDEN_HEADER_FROM_END - hiddenSizeBytes, sizeBytes: hiddenSizeBytes };
}

/**
 * Where a header puts its volume's data, after checking every field involved. In a truncated host the area runs past
 * the end.
 */
export function dataArea(header: VolumeHeader, hostBytes: number, name: string): ByteRange {
  const unusable = (cause: string): TrackzeroError => new TrackzeroError(`The header of ${name} opens, but ${cause}`);
  if (header.headerVersion > NEWEST_HEADER_VERSION || header.minProgramVersion > NEWEST_PROGRAM[header.magic]) {
    const versions = `version ${header.headerVersion}, for release 0x${header.minProgramVersion.toString(16)}`;
    throw unusable(`it is of an unknown kind: ${versions}. Use the program that made it.`);
  }
  const area = claimedArea(header, hostBytes);
  const { startBytes, sizeBytes } = area;
  const aligned = startBytes % SECTOR_BYTES === 0 && sizeBytes % SECTOR_BYTES === 0;
  if (!aligned || startBytes < HEADER_BYTES || sizeBytes <= 0 || endOf(area) > MAX_VOLUME_BYTES + HEADER_GROUP_BYTES) {
    throw unusable(`its data area of ${sizeBytes} bytes at offset ${startBytes} is impossible. Try --backup-header.`);
  }
  if (!SECTOR_SIZES.includes(sectorBytesOf(header))) {
    throw unusable(`its sector size of ${header.sectorBytes} bytes is impossible. Try --backup-header.`);
  }
  if (header.flags & (FLAG_SYSTEM | FLAG_IN_PLACE) && header.encryptedBytes < sizeBytes) {
    const way = header.flags & FLAG_SYSTEM ? "Give --system." : "Finish that with the program that began it.";
    throw unusable(`only ${header.encryptedBytes} of its ${sizeBytes} bytes have been encrypted in place. ${way}`);
  }
  return area;
}

/** How long the host was when the volume was made; for a hidden volume, at least how long. */
export function expectedHostBytes(header: VolumeHeader, area: ByteRange): number {
  if (header.flags & FLAG_SYSTEM) return endOf(area);
  if (!hasOldLayout(header)) return endOf(area) + HEADER_GROUP_BYTES;
  return isHidden(header) ? endOf(area) + OLD_HIDDEN_HEADER_FROM_END : HEADER_BYTES + header.sizeBytes;
}

export function headerOffset(header: VolumeHeader, hostBytes: number): number {
  if (!isHidden(header)) return 0;
  return hasOldLayout(header) ? hostBytes - OLD_HIDDEN_HEADER_FROM_END : HEADER_AREA_BYTES;
}

/** Where programs look for a new-layout volume's embedded backup header. */
export function backupHeaderOffset(hidden: boolean, hostBytes: number): number {
  return hostBytes - (hidden ? HEADER_AREA_BYTES : HEADER_GROUP_BYTES);
}
