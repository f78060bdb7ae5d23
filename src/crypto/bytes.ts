// Byte operations for the ciphers' hot paths: XOR, copying, and wiping and freeing a buffer.
import { MessageChannel, type MessagePort } from "node:worker_threads";

let closedPort: MessagePort | undefined;

/** XORs `lengthBytes` bytes, a multiple of 4, of `source` into `target`. Neither has to be aligned. */
export function xorInto(target: DataView, at: number, source: DataView, from: number, lengthBytes: number): void {
  for (let i = 0; i < lengthBytes; i += 4) {
    target.setInt32(at + i, target.getInt32(at + i, true) ^ source.getInt32(from + i, true), true);
  }
}

export function dataView(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Like `target.set(source)`. V8 copies shared memory a word at a time, while Buffer's `fill` is a plain memcpy. */
export function copyBytes(target: Uint8Array, source: Uint8Array): void {
  const shared = target.buffer instanceof SharedArrayBuffer || source.buffer instanceof SharedArrayBuffer;
  if (shared && source.length > 0) Buffer.from(target.buffer, target.byteOffset, source.length).fill(source);
  else target.set(source);
}

/**
 * Wipes a buffer that owns its memory, and frees it at once by transferring it to a closed port. Left to the garbage
 * collector, OpenSSL's output buffers pile up by the tens of megabytes and each new one misses the cache.
 */
export function discard(bytes: Uint8Array): void {
  if (!closedPort) {
    closedPort = new MessageChannel().port1;
    closedPort.close();
  }
  Uint8Array.prototype.fill.call(bytes, 0);
  closedPort.postMessage(undefined, [bytes.buffer as ArrayBuffer]);
}
