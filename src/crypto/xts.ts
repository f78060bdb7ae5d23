// XTS (IEEE 1619) without ciphertext stealing. In a cascade each cipher makes a whole XTS pass of its own.
import { type BlockCipher, createLayers } from "./block-cipher.js";
import { copyBytes } from "./bytes.js";
import { type CipherName, cipherRow, xtsKeyBytes } from "./ciphers.js";
import { acquireKernel, type Constant, type KernelExports } from "./kernel.js";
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

/** `keyMaterial` holds each layer's data key, then each layer's tweak key. What follows them is ignored. */
export function createXts(name: CipherName, keyMaterial: Uint8Array): SectorCipher {
  const { layers } = cipherRow(name, "xts");
  checkKeyLength(name, keyMaterial, xtsKeyBytes(name));
  const tweakCiphers = createLayers(layers, keyMaterial.subarray(xtsKeyBytes(name) / 2));
  const dataCiphers = createLayers(layers, keyMaterial);
  const passes = dataCiphers.map((cipher, i) => ({ cipher, tweakCipher: tweakCiphers[i] as BlockCipher }));
  const order = { encrypt: passes, decrypt: passes.toReversed() };
  const { exports, view, release } = acquireKernel<XtsExports>("xts");
  const window = view(exports.data, exports.capacity.value);
  const allSeeds = view(exports.seeds, (window.length / UNIT_BYTES) * 16);

  function transform(direction: Direction, data: Uint8Array, firstUnit: number): void {
    for (let at = 0; at < data.length; at += window.length) {
      const piece = data.subarray(at, at + window.length);
      const units = Math.ceil(piece.length / UNIT_BYTES);
      const blocks = window.subarray(0, piece.length);
      const seeds = allSeeds.subarray(0, units * 16);
      copyBytes(blocks, piece);
      for (const { cipher, tweakCipher } of order[direction]) {
        exports.numberUnits(firstUnit + at / UNIT_BYTES, units);
        tweakCipher.encrypt(seeds);
        exports.mask(blocks.length);
        cipher[direction](blocks);
        exports.unmask(blocks.length);
      }
      copyBytes(piece, blocks);
    }
  }

  return sectorCipher(transform, () => {
    for (const cipher of [...dataCiphers, ...tweakCiphers]) cipher.wipe();
    release();
  });
}
