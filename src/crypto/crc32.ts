// The CRC-32 checksum, as zlib and the volume header compute it.
import { crc32 as zlibCrc32 } from "node:zlib";

/** The CRC-32 of zlib and of the volume header, as an unsigned number. */
export function crc32(bytes: Uint8Array): number {
  return zlibCrc32(bytes);
}
