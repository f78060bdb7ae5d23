// Compresses a loader, so that it fits its sectors. bootloader/bios/unpack.asm undoes it in about 100 bytes of code,
// where a decoder for zlib's formats would use up much of the gain.
//
// The stream is a series of items:
//
//   bit 0, a byte                              that byte
//   bit 1, number H, a byte L, number N        N + 1 bytes, repeated from 256 * (H - 1) + L + 1 bytes back
//
// A number is its binary digits after the leading 1, each preceded by a bit 1, and then a bit 0. Bits are gathered into
// bytes, highest first, and each such byte stands where its first bit is needed.

/** A length of 1 is a plain byte. */
interface Item {
  readonly length: number;
  readonly distance: number;
}

const PLAIN_BYTE: Item = { length: 1, distance: 0 };
const MAX_REPEAT_BYTES = 256;

const digitsOf = (number: number): number => 31 - Math.clz32(number);
const highPartOf = (distance: number): number => ((distance - 1) >> 8) + 1;

function bitsOf({ length, distance }: Item): number {
  return length === 1 ? 9 : 11 + 2 * digitsOf(highPartOf(distance)) + 2 * digitsOf(length - 1);
}

/** For each position, the nearest earlier one that starts with the same two bytes, or -1. */
function chainPairs(bytes: Buffer): Int32Array {
  const earlier = new Int32Array(bytes.length).fill(-1);
  const latest = new Map<number, number>();
  for (let at = 0; at + 1 < bytes.length; at++) {
    earlier[at] = latest.get(bytes.readUInt16LE(at)) ?? -1;
    latest.set(bytes.readUInt16LE(at), at);
  }
  return earlier;
}

/** For each position, the item that starts the shortest encoding of all from there on. */
function chooseItems(bytes: Buffer): Item[] {
  const earlier = chainPairs(bytes);
  const items = new Array<Item>(bytes.length).fill(PLAIN_BYTE);
  const bitsFrom = new Int32Array(bytes.length + 1);
  for (let at = bytes.length - 1; at >= 0; at--) {
    const totalWith = (item: Item): number => bitsOf(item) + (bitsFrom[at + item.length] ?? 0);
    const most = Math.min(MAX_REPEAT_BYTES, bytes.length - at);
    let [best, longest] = [PLAIN_BYTE, 1];
    for (let from = earlier[at] ?? -1; from >= 0 && longest < most; from = earlier[from] ?? -1) {
      let length = 2;
      while (length < most && bytes[from + length] === bytes[at + length]) length++;
      // A source further back costs more, so it is of use only for lengths that no nearer one has.
      while (longest < length) {
        const item = { length: ++longest, distance: at - from };
        if (totalWith(item) < totalWith(best)) best = item;
      }
    }
    items[at] = best;
    bitsFrom[at] = totalWith(best);
  }
  return items;
}

export function pack(bytes: Buffer): Buffer {
  const stream: number[] = [];
  let [bitsAt, freeBits] = [0, 0];
  function putBit(bit: number): void {
    if (freeBits === 0) [bitsAt, freeBits] = [stream.push(0) - 1, 8];
    stream[bitsAt] = (stream[bitsAt] ?? 0) | (bit << --freeBits);
  }
  function putNumber(number: number): void {
    for (let digit = digitsOf(number) - 1; digit >= 0; digit--) {
      putBit(1);
      putBit((number >> digit) & 1);
    }
    putBit(0);
  }

  const items = chooseItems(bytes);
  for (let at = 0; at < bytes.length; ) {
    const { length, distance } = items[at] ?? PLAIN_BYTE;
    putBit(length === 1 ? 0 : 1);
    if (length === 1) stream.push(bytes.readUInt8(at));
    else {
      putNumber(highPartOf(distance));
      stream.push((distance - 1) & 0xff);
      putNumber(length - 1);
    }
    at += length;
  }
  return Buffer.from(stream);
}
