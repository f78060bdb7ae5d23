// CBC as in TrueCrypt up to 4.0: each unit is a chain of its own, and is then XORed with an 8-byte whitening value.

import { dataView, xorInto } from "../bytes.js";
import type { BlockCipher } from "../ciphers/interface.js";
import { crc32 } from "../crc32.js";
import { copyOfSecret, lockSecret } from "../secret-memory.js";
import { type SectorCipher, sectorCipher, UNIT_BYTES } from "./sector-cipher.js";

const SEED_BYTES = 32;
const WHITENING_BYTES = 8;
const CHUNK_UNITS = 64;
/** A unit's IV, and after 16 bytes its whitening value. */
const PARAMETER_BYTES = 32;
const WHITENING_OFFSET = 16;

/** Fills in the IV and the whitening value of one unit. */
type UnitRule = (parameters: Buffer, seed: Buffer, unit: number, blockBytes: number) => void;

const UNIT_RULES: Readonly<Record<"header" | "data", UnitRule>> = {
  header(parameters, seed) {
    seed.copy(parameters, 0, 0, 16);
    seed.copy(parameters, WHITENING_OFFSET, 8, 16);
  },
  data(parameters, seed, unit, blockBytes) {
    for (let at = 0; at < SEED_BYTES; at += 8) {
      parameters.writeInt32LE(seed.readInt32LE(at) ^ unit, at);
      parameters.writeInt32LE(seed.readInt32LE(at + 4) ^ (unit / 2 ** 32), at + 4);
    }
    const crc = (group: number): number => crc32(parameters.subarray(blockBytes + 4 * group).subarray(0, 4));
    const [low, high] = [crc(0) ^ crc(3), crc(1) ^ crc(2)];
    parameters.writeInt32LE(low, WHITENING_OFFSET);
    parameters.writeInt32LE(high, WHITENING_OFFSET + 4);
  },
};

function whiten(chunk: DataView, parameters: DataView): void {
  for (let at = 0; at < chunk.byteLength; at += WHITENING_BYTES) {
    const from = Math.floor(at / UNIT_BYTES) * PARAMETER_BYTES + WHITENING_OFFSET;
    xorInto(chunk, at, parameters, from, WHITENING_BYTES);
  }
}

/** XORs into the block at `at` the ciphertext before it, or its unit's IV. */
function chainBlock(chunk: DataView, at: number, size: number, ciphertext: DataView, parameters: DataView): void {
  if (at % UNIT_BYTES === 0) xorInto(chunk, at, parameters, (at / UNIT_BYTES) * PARAMETER_BYTES, size);
  else xorInto(chunk, at, ciphertext, at - size, size);
}

/** A chain is serial, so the cipher is given the first block of every unit, then every second block, and so on. */
function encryptChunk(cipher: BlockCipher, bytes: Uint8Array, parameters: DataView, spare: Uint8Array): void {
  const size = cipher.blockBytes;
  const [chunk, column] = [dataView(bytes), dataView(spare)];
  for (let first = 0; first < Math.min(UNIT_BYTES, bytes.length); first += size) {
    const columnBytes = Math.ceil((bytes.length - first) / UNIT_BYTES) * size;
    spare.fill(0, 0, columnBytes);
    for (let at = first, to = 0; to < columnBytes; at += UNIT_BYTES, to += size) {
      chainBlock(chunk, at, size, chunk, parameters);
      xorInto(column, to, chunk, at, size);
    }
    cipher.encrypt(spare.subarray(0, columnBytes));
    for (let at = first, from = 0; from < columnBytes; at += UNIT_BYTES, from += size) {
      for (let i = 0; i < size; i += 4) chunk.setInt32(at + i, column.getInt32(from + i));
    }
  }
  whiten(chunk, parameters);
}

function decryptChunk(cipher: BlockCipher, bytes: Uint8Array, parameters: DataView, spare: Uint8Array): void {
  const size = cipher.blockBytes;
  const [chunk, ciphertext] = [dataView(bytes), dataView(spare)];
  whiten(chunk, parameters);
  spare.set(bytes);
  cipher.decrypt(bytes);
  for (let at = 0; at < bytes.length; at += size) chainBlock(chunk, at, size, ciphertext, parameters);
}

/** Takes over `passes`, each of which makes a whole CBC pass with whitening. Units count from the start of the host. */
export function createCbc(
  passes: readonly BlockCipher[],
  keyMaterial: Uint8Array,
  purpose: "header" | "data",
): SectorCipher {
  const seed = copyOfSecret(keyMaterial.subarray(0, SEED_BYTES));
  const wipeSeed = lockSecret(seed);
  const parameters = Buffer.alloc(CHUNK_UNITS * PARAMETER_BYTES);
  const spare = new Uint8Array(CHUNK_UNITS * UNIT_BYTES);
  return sectorCipher(
    (direction, data, firstUnit) => {
      for (let at = 0; at < data.length; at += spare.length) {
        const chunk = data.subarray(at, at + spare.length);
        for (const cipher of direction === "encrypt" ? passes : passes.toReversed()) {
          for (let i = 0; i * UNIT_BYTES < chunk.length; i++) {
            const unit = firstUnit + at / UNIT_BYTES + i;
            UNIT_RULES[purpose](parameters.subarray(i * PARAMETER_BYTES), seed, unit, cipher.blockBytes);
          }
          (direction === "encrypt" ? encryptChunk : decryptChunk)(cipher, chunk, dataView(parameters), spare);
        }
      }
      parameters.fill(0);
    },
    () => {
      for (const cipher of passes) cipher.wipe();
      wipeSeed();
      spare.fill(0);
    },
  );
}
