// The interface for encrypting 512-byte data units in place, and the checks that every mode shares.

/** A data unit is 512 bytes, whatever the sector size of the device. */
export const UNIT_BYTES: number = 512;

/**
 * Encrypts or decrypts consecutive data units in place. The last one may be short, but holds whole 16-byte blocks:
 * a header is `decrypt(bytes64to511, 0)`.
 */
export interface SectorCipher {
  encrypt(data: Uint8Array, firstUnit: number): void;
  decrypt(data: Uint8Array, firstUnit: number): void;
  /** Forgets the keys. Any later use throws. */
  wipe(): void;
}

export type Direction = "encrypt" | "decrypt";

export function checkRequest(data: Uint8Array, firstUnit: number): void {
  if (data.length % 16 !== 0) throw new RangeError(`${data.length} bytes are not a whole number of cipher blocks.`);
  const endUnit = firstUnit + Math.ceil(data.length / UNIT_BYTES);
  if (!Number.isSafeInteger(firstUnit) || firstUnit < 0 || !Number.isSafeInteger(endUnit)) {
    throw new RangeError(`${firstUnit} is not the number of a data unit.`);
  }
}

export function checkKeyLength(name: string, keyMaterial: Uint8Array, neededBytes: number): void {
  if (keyMaterial.length < neededBytes) {
    throw new RangeError(`${name} needs ${neededBytes} bytes of key material, not ${keyMaterial.length}.`);
  }
}

/** Puts a mode behind the checks that all modes share. A wiped key is all zeros, and must never reach a disk. */
export function sectorCipher(
  transform: (direction: Direction, data: Uint8Array, firstUnit: number) => void,
  wipe: () => void,
): SectorCipher {
  let wiped = false;
  const checked = (direction: Direction) => (data: Uint8Array, firstUnit: number) => {
    if (wiped) throw new Error("The cipher's keys have been wiped.");
    checkRequest(data, firstUnit);
    transform(direction, data, firstUnit);
  };
  return {
    encrypt: checked("encrypt"),
    decrypt: checked("decrypt"),
    wipe() {
      if (!wiped) wipe();
      wiped = true;
    },
  };
}
