// The three modes as their definitions state them, slowly, over any `ecb(name, key, direction, blocks)`.
import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";

const KEY_BYTES = { blowfish: 56, cast5: 16, des3: 24 };

/** The same bytes for the same label, so that a failure repeats. */
export const seededBytes = (label, length) => createHash("shake256", { outputLength: length }).update(label).digest();

const blockBytes = (name) => (name in KEY_BYTES ? 8 : 16);
const xor = (a, b) => a.map((byte, i) => byte ^ b[i % b.length]);
const toNumber = (bytes) => BigInt(`0x${bytes.toString("hex")}`);
const toBytes = (number, length) => Buffer.from(number.toString(16).padStart(2 * length, "0"), "hex");
const mapPieces = (bytes, size, map) =>
  Buffer.concat(
    Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) => map(bytes.subarray(i * size, (i + 1) * size), i)),
  );

function multiply(a, b, size) {
  const modulus = size === 16 ? (1n << 128n) | 0x87n : (1n << 64n) | 0x1bn;
  let product = 0n;
  for (let x = a, y = b; y > 0n; y >>= 1n) {
    if (y & 1n) product ^= x;
    x <<= 1n;
    if (x >> BigInt(8 * size)) x ^= modulus;
  }
  return product;
}

/** In decryption order, which is the order of the name; the last layer owns the first key. */
function keyedLayers(name, keys) {
  let end = 0;
  const keyed = (layer) => {
    end += KEY_BYTES[layer] ?? 32;
    return { layer, key: keys.subarray(end - (KEY_BYTES[layer] ?? 32), end) };
  };
  return name.split("-").reverse().map(keyed).reverse();
}

const decryptAll = (ecb, layers, blocks) =>
  layers.reduce((bytes, { layer, key }) => ecb(layer, key, "decrypt", bytes), blocks);

function xts(ecb, name, key, data, firstUnit) {
  const layers = keyedLayers(name, key);
  const tweakLayers = keyedLayers(name, key.subarray(32 * layers.length));
  const numbers = mapPieces(data, 512, (_, i) => toBytes(BigInt(firstUnit + i), 16).reverse());
  return layers.reduce((bytes, layer, i) => {
    const seeds = ecb(layer.layer, tweakLayers[i].key, "encrypt", numbers);
    const tweaks = mapPieces(seeds, 16, (seed) => {
      const first = toNumber(Buffer.from(seed).reverse());
      return mapPieces(Buffer.alloc(512), 16, (_, j) => toBytes(multiply(first, 1n << BigInt(j), 16), 16).reverse());
    });
    return xor(decryptAll(ecb, [layer], xor(bytes, tweaks)), tweaks);
  }, data);
}

function lrw(ecb, name, key, data, firstUnit) {
  const size = blockBytes(name);
  const first = BigInt(firstUnit) * BigInt(512 / size) + 1n;
  const tweakKey = toNumber(key.subarray(0, size));
  const tweaks = mapPieces(data, size, (_, i) => toBytes(multiply(tweakKey, first + BigInt(i), size), size));
  return xor(decryptAll(ecb, keyedLayers(name, key.subarray(32)), xor(data, tweaks)), tweaks);
}

function cbcParameters(key, size, unit) {
  if (unit === "header") return { iv: key.subarray(0, size), whitening: key.subarray(8, 16) };
  const seed = xor(key.subarray(0, 32), toBytes(BigInt(unit), 8).reverse());
  const [a, b, c, d] = [0, 4, 8, 12].map((at) => BigInt(crc32(seed.subarray(size + at, size + at + 4))));
  return { iv: seed.subarray(0, size), whitening: toBytes(((b ^ c) << 32n) | (a ^ d), 8).reverse() };
}

function cbc(ecb, name, key, data, firstUnit) {
  const layers = keyedLayers(name, key.subarray(32));
  const passes = name.includes("-blowfish") ? layers.map((layer) => [layer]) : [layers];
  return passes.reduce((bytes, pass) => {
    const size = blockBytes(pass[0].layer);
    const parameters = (i) => cbcParameters(key, size, firstUnit === "header" ? firstUnit : firstUnit + i);
    const chained = mapPieces(bytes, 512, (unit, i) => xor(unit, parameters(i).whitening));
    const previous = mapPieces(chained, 512, (unit, i) => Buffer.concat([parameters(i).iv, unit.subarray(0, -size)]));
    return xor(decryptAll(ecb, pass, chained), previous);
  }, data);
}

/** Returns the plaintext of `data`. `firstUnit` is a number, or "header". */
export function referenceDecrypt(ecb, name, mode, key, data, firstUnit) {
  return { xts, lrw, cbc }[mode](ecb, name, key, data, firstUnit === "header" && mode !== "cbc" ? 0 : firstUnit);
}
