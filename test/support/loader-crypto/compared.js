// Calls for the monitor on seeded random data, with what the host's code makes of the same.
import { createHash, createHmac, pbkdf2Sync } from "node:crypto";
import { xtsKeyBytes } from "../../../dist/src/crypto/ciphers/ciphers.js";
import { createXts } from "../../../dist/src/crypto/modes/xts.js";
import { digestCall, hmacCalls, pbkdf2Calls, seededBytes, setKeyCall, xtsCalls } from "./cases.js";

/** Either side of where the padding needs another block. */
const MESSAGE_LENGTHS = [0, 1, 55, 56, 57, 63, 64, 65, 119, 120, 128];
/** Password, salt and key lengths, and iterations. */
const DERIVATIONS = [
  [0, 0, 1, 1],
  [1, 64, 20, 2],
  [20, 64, 64, 1000],
  [63, 51, 32, 31],
  [64, 52, 128, 32],
  [64, 64, 192, 33],
];
const UNITS = [
  { unit: 0, blocks: 28 },
  { unit: 63, blocks: 32 },
  { unit: 2 ** 32 - 1, blocks: 1 },
  { unit: 2 ** 32, blocks: 32 },
  { unit: 2 ** 53 - 2, blocks: 32 },
];

export function comparedHashCalls(prf) {
  const digests = MESSAGE_LENGTHS.map((length) => {
    const message = seededBytes("message", length);
    return digestCall(`${length} bytes`, { message, digest: createHash(prf).update(message).digest() });
  });
  const derivations = DERIVATIONS.flatMap(([passwordBytes, saltBytes, keyBytes, iterations]) => {
    const password = seededBytes("password", passwordBytes);
    const salt = seededBytes("salt", saltBytes);
    const key = pbkdf2Sync(password, salt, iterations, keyBytes, prf);
    return pbkdf2Calls(`${iterations} iterations`, { password, salt, iterations, key });
  });
  const key = seededBytes("HMAC key", 64);
  const pieces = [3, 0, 512, 61, 1024].map((length) => seededBytes("piece", length));
  const mac = createHmac("sha256", key).update(Buffer.concat(pieces)).digest();
  return [...digests, ...derivations, ...hmacCalls("a message in pieces", { key, pieces, mac })];
}

/** Two keys, since a wrong password's key schedule is replaced by the next. */
export function comparedCipherCalls(cipherName) {
  return ["first key", "second key"].flatMap((label) => {
    const key = seededBytes(label, xtsKeyBytes(cipherName));
    const host = createXts(cipherName, key);
    const units = UNITS.flatMap(({ unit, blocks }) => {
      const plaintext = seededBytes(`${label} ${unit}`, 16 * blocks);
      const ciphertext = Buffer.from(plaintext);
      host.encrypt(ciphertext, unit);
      return xtsCalls(`${label}, unit ${unit}`, { unit, plaintext, ciphertext });
    });
    host.wipe();
    return [setKeyCall(label, key), ...units];
  });
}
