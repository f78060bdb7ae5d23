// Buffers that are aligned for direct I/O, and that worker threads can share.

const PAGE_BYTES = 0x10000;
const ALIGNMENT_BYTES = 4096;

const alignedStores = new WeakSet<ArrayBufferLike>();

/** Memory that O_DIRECT accepts, and that worker threads can share. A WebAssembly memory is aligned; a Buffer is not. */
export function alignedBuffer(lengthBytes: number): Buffer {
  const pages = Math.max(1, Math.ceil(lengthBytes / PAGE_BYTES));
  const { buffer } = new WebAssembly.Memory({ initial: pages, maximum: pages, shared: true });
  alignedStores.add(buffer);
  return Buffer.from(buffer, 0, lengthBytes);
}

export function isAligned(bytes: Uint8Array, alignmentBytes: number = ALIGNMENT_BYTES): boolean {
  return alignedStores.has(bytes.buffer) && bytes.byteOffset % alignmentBytes === 0;
}
