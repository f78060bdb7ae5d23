// XTS (IEEE 1619) without ciphertext stealing. In a cascade each cipher makes a whole XTS pass of its own.

import { copyBytes } from "../bytes.js";
import { createBlockCipher } from "../ciphers/block-cipher.js";
import { type BlockCipherName, type CipherName, cipherRow, xtsKeyBytes } from "../ciphers/ciphers.js";
import { acquireKernel, type Constant, type KernelExports } from "../kernel.js";
import { nativeAesPass } from "./native-aes.js";
import { checkKeyLength, type Direction, type SectorCipher, sectorCipher, UNIT_BYTES } from "./sector-cipher.js";

export type { SectorCipher } from "./sector-cipher.js";

interface XtsExports extends KernelExports {
  readonly capacity: Constant;
  readonly data: Constant;
  readonly seeds: Constant;
  numberUnits(firstUnit: number, count: number): void;
  mask(bytes: number): void;
  unmask(bytes: number): void;
}

/** One cipher's pass on any machine: the masks in WebAssembly, around the cipher in ECB. */
export function portablePass(layer: BlockCipherName, dataKey: Uint8Array, tweakKey: Uint8Array): SectorCipher {
  const [cipher, tweakCipher] = [createBlockCipher(layer, dataKey), createBlockCipher(layer, tweakKey)];
  const { exports, view, release } = acquireKernel<XtsExports>("xts");
  const window = view(exports.data, exports.capacity.value);
  const allSeeds = view(exports.seeds, (window.length / UNIT_BYTES) * 16);

  const through = (direction: Direction) => (data: Uint8Array, firstUnit: number) => {
    for (let at = 0; at < data.length; at += window.length) {
      const piece = data.subarray(at, at + window.length);
      const units = Math.ceil(piece.length / UNIT_BYTES);
      const blocks = window.subarray(0, piece.length);
      copyBytes(blocks, piece);
      exports.numberUnits(firstUnit + at / UNIT_BYTES, units);
      tweakCipher.encrypt(allSeeds.subarray(0, units * 16));
      exports.mask(blocks.length);
      cipher[direction](blocks);
      exports.unmask(blocks.length);
      copyBytes(piece, blocks);
    }
  };
  return {
    encrypt: through("encrypt"),
    decrypt: through("decrypt"),
    wipe() {
      cipher.wipe();
      tweakCipher.wipe();
      release();
    },
  };
}

/** `keyMaterial` holds each layer's data key, then each layer's tweak key. What follows them is ignored. */
export function createXts(name: CipherName, keyMaterial: Uint8Array): SectorCipher {
  const { layers } = cipherRow(name, "xts");
  checkKeyLength(name, keyMaterial, xtsKeyBytes(name));
  const keyBytes = xtsKeyBytes(name) / (2 * layers.length);
  const key = (index: number): Uint8Array => keyMaterial.subarray(index * keyBytes, (index + 1) * keyBytes);
  const passes = layers.map((layer, i) => {
    const keys = [key(i), key(layers.length + i)] as const;
    return (layer === "aes" ? nativeAesPass(...keys) : undefined) ?? portablePass(layer, ...keys);
  });
  const order = { encrypt: passes, decrypt: passes.toReversed() };
  return sectorCipher(
    (direction, data, firstUnit) => {
      for (const pass of order[direction]) pass[direction](data, firstUnit);
    },
    () => {
      for (const pass of passes) pass.wipe();
    },
  );
}
