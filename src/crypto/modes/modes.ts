// Builds the cipher for a header or a data area from a cipher's name, a mode (XTS, LRW or CBC) and a key.
import { createLayers } from "../ciphers/block-cipher.js";
import { type CipherName, cipherRow, keyBytes, type ModeName, OLD_MODE_KEYS_OFFSET } from "../ciphers/ciphers.js";
import type { BlockCipher } from "../ciphers/interface.js";
import { createCbc } from "./cbc.js";
import { createLrw } from "./lrw.js";
import { checkKeyLength, type SectorCipher } from "./sector-cipher.js";
import { createXts } from "./xts.js";

/** Layers with one block size, as a single block cipher. */
function cascade(layers: readonly BlockCipher[]): BlockCipher {
  return {
    blockBytes: (layers[0] as BlockCipher).blockBytes,
    encrypt(blocks) {
      for (const layer of layers) layer.encrypt(blocks);
    },
    decrypt(blocks) {
      for (const layer of layers.toReversed()) layer.decrypt(blocks);
    },
    wipe() {
      for (const layer of layers) layer.wipe();
    },
  };
}

function createCipher(name: CipherName, mode: ModeName, key: Uint8Array, purpose: "header" | "data"): SectorCipher {
  if (mode === "xts") return createXts(name, key);
  checkKeyLength(name, key, keyBytes(name, mode));
  const layers = createLayers(cipherRow(name, mode).layers, key.subarray(OLD_MODE_KEYS_OFFSET));
  if (mode === "lrw") return createLrw(cascade(layers), key);
  // Layers of different block sizes cannot share a chain ("outer" CBC), so each has its own ("inner").
  const inner = new Set(layers.map((layer) => layer.blockBytes)).size > 1;
  return createCbc(inner ? layers : [cascade(layers)], key, purpose);
}

/** For the 448 encrypted bytes of a header, as unit 0. */
export function createHeaderCipher(name: CipherName, mode: ModeName, headerKey: Uint8Array): SectorCipher {
  return createCipher(name, mode, headerKey, "header");
}

/** For a data area. XTS and CBC number units from the start of the host, LRW from the start of the data area. */
export function createDataCipher(name: CipherName, mode: ModeName, keyMaterial: Uint8Array): SectorCipher {
  return createCipher(name, mode, keyMaterial, "data");
}
