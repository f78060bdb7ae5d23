// Computes an 8-byte checksum of each sector, by which recovery tells whether the sector is encrypted yet.
import { copyBytes } from "./bytes.js";
import { acquireKernel, type Constant, type Kernel, type KernelExports } from "./kernel.js";
import { UNIT_BYTES } from "./modes/sector-cipher.js";

export const FINGERPRINT_BYTES: number = 8;

interface FingerprintExports extends KernelExports {
  readonly capacity: Constant;
  readonly data: Constant;
  readonly fingerprints: Constant;
  fold(bytes: number): void;
}

/** Writes 8 bytes to `target` for each 512-byte sector of `data`: the XOR of its 64 little-endian 64-bit words. */
export function fingerprintSectors(data: Uint8Array, target: Uint8Array): void {
  const ratio = UNIT_BYTES / FINGERPRINT_BYTES;
  if (data.length % UNIT_BYTES !== 0 || target.length < data.length / ratio) {
    throw new RangeError(`Cannot fingerprint ${data.length} bytes of sectors into ${target.length} bytes.`);
  }
  const kernel: Kernel<FingerprintExports> = acquireKernel("fingerprint");
  const capacity = kernel.exports.capacity.value;
  const input = kernel.view(kernel.exports.data, capacity);
  const output = kernel.view(kernel.exports.fingerprints, capacity / ratio);
  for (let at = 0; at < data.length; at += capacity) {
    const bytes = Math.min(capacity, data.length - at);
    copyBytes(input, new Uint8Array(data.buffer, data.byteOffset + at, bytes));
    kernel.exports.fold(bytes);
    target.set(bytes === capacity ? output : output.subarray(0, bytes / ratio), at / ratio);
  }
  kernel.release();
}
