// The memory that holds one zone at a time, and is wiped when the conversion stops.
import { alignedBuffer } from "../disk/aligned-memory.js";
import { SECTOR_BYTES } from "../disk/block-device.js";
import type { Zone } from "./zone.js";

export interface ZoneBuffer {
  /** Room for exactly this zone. It is the same memory that the previous zone had. */
  memoryFor(zone: Zone): Buffer;
  /** Zeroes every byte that a zone has used. */
  wipe(): void;
}

export function zoneBuffer(maxZoneSectors: number): ZoneBuffer {
  const memory = alignedBuffer(maxZoneSectors * SECTOR_BYTES);
  let usedBytes = 0;
  return {
    memoryFor({ sectorCount }) {
      const zoneBytes = sectorCount * SECTOR_BYTES;
      usedBytes = Math.max(usedBytes, zoneBytes);
      return memory.subarray(0, zoneBytes);
    },
    wipe() {
      memory.fill(0, 0, usedBytes);
    },
  };
}
