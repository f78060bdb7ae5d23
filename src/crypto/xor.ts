/** XORs `lengthBytes` bytes, a multiple of 4, of `source` into `target`. Neither has to be aligned. */
export function xorInto(target: DataView, at: number, source: DataView, from: number, lengthBytes: number): void {
  for (let i = 0; i < lengthBytes; i += 4) {
    target.setInt32(at + i, target.getInt32(at + i, true) ^ source.getInt32(from + i, true), true);
  }
}

export function dataView(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
