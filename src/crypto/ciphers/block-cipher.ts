// One interface to every block cipher, whether OpenSSL, WebAssembly or TypeScript implements it.

import { type Cipher, createCipheriv, createDecipheriv, type Decipher } from "node:crypto";
import { discard } from "../bytes.js";
import { acquireKernel, type Constant, type KernelExports } from "../kernel.js";
import type { Direction } from "../modes/sector-cipher.js";
import { copyOfSecret, lockSecret, locksSecrets } from "../secret-memory.js";
import { createBlowfish } from "./blowfish.js";
import { createCast5 } from "./cast5.js";
import { BLOCK_CIPHERS, type BlockCipherName } from "./ciphers.js";
import type { BlockCipher } from "./interface.js";

interface CipherExports extends KernelExports, Record<Direction, (bytes: number) => void> {
  readonly capacity: Constant;
  readonly data: Constant;
  /** Where all lies that `setKey` derives. */
  readonly schedule: Constant;
  readonly scheduleBytes: Constant;
  /** Expands the key that lies at `data`. */
  setKey(): void;
}

function transformWith(context: Cipher | Decipher, blocks: Uint8Array): void {
  const output = context.update(blocks);
  blocks.set(output);
  discard(output);
}

function keptOpensslCipher(algorithm: string, key: Uint8Array, blockBytes: number): BlockCipher {
  const encryptor = createCipheriv(algorithm, key, null).setAutoPadding(false);
  const decryptor = createDecipheriv(algorithm, key, null).setAutoPadding(false);
  return {
    blockBytes,
    encrypt: (blocks) => transformWith(encryptor, blocks),
    decrypt: (blocks) => transformWith(decryptor, blocks),
    wipe() {
      // Finishing frees OpenSSL's context, which clears its key schedule.
      encryptor.final();
      decryptor.final();
    },
  };
}

/** OpenSSL does not say where a context lies, so it cannot be locked. Here each lasts for a single call. */
function fleetingOpensslCipher(algorithm: string, key: Uint8Array, blockBytes: number): BlockCipher {
  const copy = copyOfSecret(key);
  const through = (create: typeof createCipheriv | typeof createDecipheriv) => (blocks: Uint8Array) => {
    const context = create(algorithm, copy, null).setAutoPadding(false);
    transformWith(context, blocks);
    context.final();
  };
  return { blockBytes, encrypt: through(createCipheriv), decrypt: through(createDecipheriv), wipe: lockSecret(copy) };
}

function opensslCipher(algorithm: string, key: Uint8Array, blockBytes: number): BlockCipher {
  return (locksSecrets() ? fleetingOpensslCipher : keptOpensslCipher)(algorithm, key, blockBytes);
}

function kernelCipher(name: string, key: Uint8Array): BlockCipher {
  const { exports, view, release } = acquireKernel<CipherExports>(name);
  const window = view(exports.data, exports.capacity.value);
  const wipeSchedule = lockSecret(view(exports.schedule, exports.scheduleBytes.value));
  window.set(key);
  exports.setKey();
  window.fill(0);
  const through = (transform: (bytes: number) => void) => (blocks: Uint8Array) => {
    for (let at = 0; at < blocks.length; at += window.length) {
      const piece = blocks.subarray(at, at + window.length);
      window.set(piece);
      transform(piece.length);
      piece.set(window.subarray(0, piece.length));
    }
  };
  return {
    blockBytes: 16,
    encrypt: through(exports.encrypt),
    decrypt: through(exports.decrypt),
    wipe() {
      wipeSchedule();
      release();
    },
  };
}

const FACTORIES: Readonly<Record<BlockCipherName, (key: Uint8Array) => BlockCipher>> = {
  aes: (key) => opensslCipher("aes-256-ecb", key, 16),
  serpent: (key) => kernelCipher("serpent", key),
  twofish: (key) => kernelCipher("twofish", key),
  camellia: (key) => opensslCipher("camellia-256-ecb", key, 16),
  kuznyechik: (key) => kernelCipher("kuznyechik", key),
  blowfish: createBlowfish,
  cast5: createCast5,
  des3: (key) => opensslCipher("des-ede3-ecb", key, 8),
};

export function createBlockCipher(name: BlockCipherName, key: Uint8Array): BlockCipher {
  const { keyBytes } = BLOCK_CIPHERS[name];
  if (key.length !== keyBytes) throw new RangeError(`A key for ${name} has ${keyBytes} bytes, not ${key.length}.`);
  return FACTORIES[name](key);
}

/** One cipher for each layer, keyed from consecutive parts of `keys`. */
export function createLayers(layers: readonly BlockCipherName[], keys: Uint8Array): BlockCipher[] {
  let end = 0;
  return layers.map((name) => {
    const start = end;
    end += BLOCK_CIPHERS[name].keyBytes;
    return createBlockCipher(name, keys.subarray(start, end));
  });
}
