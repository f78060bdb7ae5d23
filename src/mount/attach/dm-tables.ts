// The device-mapper tables of a volume. Writes pass from the top device down through each layer of a cascade.
import { cipherRow } from "../../crypto/ciphers/ciphers.js";
import { SECTOR_BYTES } from "../../disk/block-device.js";
import type { RawMapping } from "../../volume/open.js";
import type { ProtectedRange } from "./hidden-volume-protection.js";

const XTS_HALF_KEY_BYTES = 32;

/** A run of sectors on a device. */
export interface Extent {
  readonly device: string;
  readonly startSector: number;
  readonly sectorCount: number;
}

export function layerCount({ cipher }: RawMapping): number {
  return cipherRow(cipher).layers.length;
}

/** The table of one layer, which holds its key: it may only go to dmsetup's standard input. The caller wipes it. */
export function cryptTable({ cipher, keyMaterial, firstUnit }: RawMapping, layer: number, below: Extent): Buffer {
  const { layers } = cipherRow(cipher);
  const start = `0 ${below.sectorCount} crypt ${layers[layer]}-xts-plain64 `;
  const end = ` ${firstUnit} ${below.device} ${below.startSector}\n`;
  const table = Buffer.from(start + " ".repeat(4 * XTS_HALF_KEY_BYTES) + end);
  // Digit by digit, because a string could not be wiped.
  const digits = Buffer.from("0123456789abcdef");
  let at = start.length;
  for (const keyIndex of [layer, layers.length + layer]) {
    for (const byte of keyMaterial.subarray(keyIndex * XTS_HALF_KEY_BYTES, (keyIndex + 1) * XTS_HALF_KEY_BYTES)) {
      table[at++] = digits.readUInt8(byte >> 4);
      table[at++] = digits.readUInt8(byte & 15);
    }
  }
  return table;
}

/** Passes everything on to `host`, except that writes within `range` go to `trap`. dm-delay can tell them apart. */
export function gateTable(host: Extent, trap: string, range: ProtectedRange): string {
  const start = Math.floor(range.startBytes / SECTOR_BYTES);
  const end = Math.ceil(range.endBytes / SECTOR_BYTES);
  const onHost = (sector: number): string => `${host.device} ${host.startSector + sector}`;
  const rows: [number, number, string][] = [
    [0, start, `linear ${onHost(0)}`],
    // The device, sector and delay for reads, then for writes, then for flushes.
    [start, end, `delay ${onHost(start)} 0 ${trap} ${start} 0 ${onHost(start)} 0`],
    [end, host.sectorCount, `linear ${onHost(end)}`],
  ];
  return rows.map(([from, to, target]) => (to > from ? `${from} ${to - from} ${target}\n` : "")).join("");
}
