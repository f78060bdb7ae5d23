// A tiny drive for the engine alone: a journal in its first sectors, then a scope of random data.
import assert from "node:assert/strict";
import { ecb } from "@noble/ciphers/aes.js";
import { createJournal, openJournal } from "../../dist/src/convert/journal.js";
import { recover } from "../../dist/src/convert/recover.js";
import { createXts } from "../../dist/src/crypto/modes/xts.js";
import { memoryDevice } from "../../dist/src/disk/layers/memory-device.js";
import { seededBytes } from "./disks.js";

export const KEY = seededBytes(64, "key");
export const cipher = createXts("aes", KEY);
export const PLACE = {
  driveId: "ab".repeat(16),
  headSectors: [1, 2],
  fingerprintSectors: [3, 4],
  fingerprintAreaSectors: 1,
};
/** Neither end is on a zone's edge, and two sectors lie beyond the scope. */
export const SCOPE = { scopeStart: 5, scopeEnd: 30 };
export const ZONE_SECTORS = 8;
export const PLAIN = seededBytes(32 * 512).fill(0, 512, SCOPE.scopeStart * 512);

/** XTS from IEEE 1619's definition, on an AES that is not the product's. */
function referenceXts(sector, unit) {
  const aes = (key, block) => Buffer.from(ecb(key, { disablePadding: true }).encrypt(block));
  const toBlock = (number) => Buffer.from(number.toString(16).padStart(32, "0"), "hex").reverse();
  const xor = (a, b) => Buffer.from(a.map((byte, index) => byte ^ b[index]));
  let tweak = BigInt(
    `0x${aes(KEY.subarray(32), toBlock(BigInt(unit)))
      .reverse()
      .toString("hex")}`,
  );
  for (let at = 0; at < sector.length; at += 16) {
    const mask = toBlock(tweak);
    sector.set(xor(aes(KEY.subarray(0, 32), xor(sector.subarray(at, at + 16), mask)), mask), at);
    tweak = BigInt.asUintN(128, tweak << 1n) ^ (tweak >> 127n ? 0x87n : 0n);
  }
}

const CIPHERTEXT = Buffer.from(PLAIN);
for (let unit = SCOPE.scopeStart; unit < SCOPE.scopeEnd; unit++) {
  referenceXts(CIPHERTEXT.subarray(unit * 512, (unit + 1) * 512), unit);
}

function bytesAt(boundary) {
  return Buffer.concat([CIPHERTEXT.subarray(0, boundary * 512), PLAIN.subarray(boundary * 512)]);
}

export async function smallDrive(boundary = SCOPE.scopeStart, key = KEY) {
  const bytes = bytesAt(boundary);
  await createJournal(memoryDevice(bytes), PLACE, key, {
    direction: "encrypt",
    ...SCOPE,
    zoneStart: boundary,
    zoneSectors: 0,
  });
  return bytes;
}

export async function open(device) {
  const journal = await openJournal(device, PLACE, KEY);
  assert.ok(journal, "the journal has no authentic record");
  return { device, cipher, journal };
}

export const dataOf = (bytes) => bytes.subarray(SCOPE.scopeStart * 512);

/** Recovers a copy, and throws unless it is then exactly ciphertext up to its boundary and plaintext above. */
export async function expectRecoverable(medium, label) {
  const bytes = Buffer.from(medium);
  const drive = await open(memoryDevice(bytes));
  await recover(drive);
  const boundary = drive.journal.record.zoneStart;
  assert.ok(dataOf(bytes).equals(dataOf(bytesAt(boundary))), `${label}: data differs`);
  return boundary;
}
