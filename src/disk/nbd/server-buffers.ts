// The NBD server's pool of reusable buffers for requests and replies.
import { KIB, MIB } from "../../sizes.js";

/** Room before the payload for a reply's header, so that both leave in one write. It keeps the payload aligned. */
export const HEADROOM_BYTES: number = 64;

const SMALLEST_BYTES = 4 * KIB;
const MAX_IDLE_BYTES = 64 * MIB;

export interface BufferPool {
  /** A buffer of at least HEADROOM_BYTES + payloadBytes, holding whatever its last user left. */
  take(payloadBytes: number): Buffer;
  give(buffer: Buffer): void;
  /** Clears the plaintext in the idle buffers. */
  wipe(): void;
}

/** Buffers in sizes that are powers of two. The one used last is used next: it is still in the CPU's cache. */
export function bufferPool(): BufferPool {
  const idle = new Map<number, Buffer[]>();
  let idleBytes = 0;
  return {
    take(payloadBytes) {
      const lengthBytes = HEADROOM_BYTES + 2 ** (32 - Math.clz32(Math.max(payloadBytes, SMALLEST_BYTES) - 1));
      const buffer = idle.get(lengthBytes)?.pop();
      if (buffer === undefined) return Buffer.alloc(lengthBytes);
      idleBytes -= lengthBytes;
      return buffer;
    },
    give(buffer) {
      if (idleBytes + buffer.length > MAX_IDLE_BYTES) {
        buffer.fill(0);
        return;
      }
      idleBytes += buffer.length;
      const sameSize = idle.get(buffer.length);
      if (sameSize) sameSize.push(buffer);
      else idle.set(buffer.length, [buffer]);
    },
    wipe() {
      for (const buffer of [...idle.values()].flat()) buffer.fill(0);
    },
  };
}
