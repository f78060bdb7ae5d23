// Device-mapper tables that show part of a drive as plaintext. guest/linux/mappings.sh builds the same ones at boot.
import { cipherRow } from "../../crypto/ciphers/ciphers.js";
import type { SystemCipher } from "../format/descriptor.js";
import type { BootState } from "./boot-state.js";
import type { Row } from "./device-mapper.js";

/** The rows for the drive's sectors [start, end), if ciphertext ends at `boundary`. */
export type PlaintextRows = (start: number, end: number, boundary: number) => Row[];

const KEY_BYTES = 32;

export function linearRow(device: string, start: number, end: number): Row {
  return { sectors: end - start, type: "linear", parameters: `${device} ${start}` };
}

export function plaintextRows(
  { diskDevice, lowerDevice }: Pick<BootState, "diskDevice" | "lowerDevice">,
  cipher: SystemCipher,
  keyMaterial: Uint8Array,
  scopeStart: number,
): PlaintextRows {
  // All the data keys come first, then all the tweak keys.
  const { layers } = cipherRow(cipher);
  const material = Buffer.from(keyMaterial.buffer, keyMaterial.byteOffset, keyMaterial.length);
  const key = [0, layers.length].map((index) => material.toString("hex", index * KEY_BYTES, (index + 1) * KEY_BYTES));

  return (start, end, boundary) => {
    const from = Math.min(end, Math.max(start, scopeStart));
    const to = Math.min(end, Math.max(from, boundary));
    const parameters = `${layers[0]}-xts-plain64 ${key.join("")} ${from} ${lowerDevice} ${from}`;
    const rows =
      to > from
        ? [
            linearRow(diskDevice, start, from),
            { sectors: to - from, type: "crypt", parameters },
            linearRow(diskDevice, to, end),
          ]
        : [linearRow(diskDevice, start, end)];
    return rows.filter(({ sectors }) => sectors > 0);
  };
}

/** The kernel adds options to a row when it reports it. */
export function sameRows(reported: readonly Row[], wanted: readonly Row[]): boolean {
  const same = (row: Row, other?: Row): boolean =>
    row.sectors === other?.sectors &&
    row.type === other.type &&
    `${row.parameters} `.startsWith(`${other.parameters} `);
  return reported.length === wanted.length && reported.every((row, index) => same(row, wanted[index]));
}
