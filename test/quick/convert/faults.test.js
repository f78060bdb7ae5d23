import test from "ava";
import { convert } from "../../../dist/src/convert/engine.js";
import { openJournal } from "../../../dist/src/convert/journal.js";
import { recover } from "../../../dist/src/convert/recover.js";
import { crc32 } from "../../../dist/src/crypto/crc32.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { seededBytes } from "../../support/disks.js";
import {
  dataOf,
  expectRecoverable,
  KEY,
  open,
  PLACE,
  PLAIN,
  SCOPE,
  smallDrive,
  ZONE_SECTORS,
} from "../../support/small-drive.js";

const sector = (bytes, number) => bytes.subarray(number * 512, (number + 1) * 512);
const failure = (code) => Object.assign(new Error(code), { code });
const run = async (device, options) =>
  convert(await open(device), { direction: "encrypt", zoneSectors: ZONE_SECTORS, ...options });

/** Goes through a request sector by sector, and fails at the first for which `fault(verb, sector)` gives a code. */
function failing(bytes, fault) {
  const inner = memoryDevice(bytes);
  const each = (verb) => async (data, offset) => {
    for (let at = 0; at < data.length; at += 512) {
      const code = fault(verb, (offset + at) / 512);
      if (code) throw failure(code);
      await inner[verb](data.subarray(at, at + 512), offset + at);
    }
  };
  return { ...inner, read: each("read"), write: each("write") };
}

function dyingAtSector12(bytes) {
  let dead = false;
  return failing(bytes, (verb, number) => {
    dead ||= verb === "write" && number === 12;
    return dead && "ENXIO";
  });
}

/** A drive that was killed with its record for sectors 8-15 durable, after it had written sectors 8-11. */
async function interrupted() {
  const bytes = await smallDrive();
  const device = dyingAtSector12(bytes);
  await run(device).catch(() => {});
  return bytes;
}

test("an error that goes away is retried", async (t) => {
  const bytes = await smallDrive();
  const left = { read: 2, write: 2 };
  const outcome = await run(failing(bytes, (verb, number) => number === 18 && left[verb]-- > 0 && "EIO"));
  t.deepEqual(outcome, { skippedSectors: [] });
  t.is(await expectRecoverable(bytes), SCOPE.scopeEnd);
});

for (const bad of ["read", "write"]) {
  const fault = (verb, number) => verb === bad && [18, 19, 22].includes(number) && "EIO";

  test(`sectors that fail to ${bad} stop the conversion by name, at a clean boundary`, async (t) => {
    const bytes = await smallDrive();
    const error = await t.throwsAsync(run(failing(bytes, fault)), { message: /^Sectors 18-19, 22 cannot be/ });
    t.deepEqual(error.sectors, [18, 19, 22]);
    t.like((await open(memoryDevice(bytes))).journal.record, { zoneStart: 16, zoneSectors: 0 });
    t.is(await expectRecoverable(bytes), 16);
  });

  test(`sectors that fail to ${bad} can be skipped, and are listed and left alone`, async (t) => {
    const bytes = await smallDrive();
    t.deepEqual(await run(failing(bytes, fault), { skipBadSectors: true }), { skippedSectors: [18, 19, 22] });
    const wanted = await smallDrive(SCOPE.scopeEnd);
    for (const number of [18, 19, 22]) sector(wanted, number).set(sector(PLAIN, number));
    t.deepEqual(dataOf(bytes), dataOf(wanted));
  });
}

test("a disk that vanishes has no sectors given up", async (t) => {
  const bytes = await smallDrive();
  const side = await open(memoryDevice(bytes));
  const device = failing(bytes, () => "EIO");
  await t.throwsAsync(convert({ ...side, device }, { direction: "encrypt", skipBadSectors: true }), { code: "EIO" });
  t.is(await expectRecoverable(bytes), SCOPE.scopeStart);
});

test("a full file system pauses at a clean boundary, and the conversion goes on later", async (t) => {
  const bytes = await smallDrive();
  const outcome = await run(failing(bytes, (verb, number) => verb === "write" && number >= 20 && "ENOSPC"));
  t.is(outcome.pausedBy, "no-space");
  t.like((await open(memoryDevice(bytes))).journal.record, { zoneStart: 16, zoneSectors: 0 });
  await run(memoryDevice(bytes));
  t.is(await expectRecoverable(bytes), SCOPE.scopeEnd);
});

test("a fence stays held over a zone that could not be settled", async (t) => {
  const calls = [];
  const fence = { hold: async (zone) => calls.push(zone.startSector), release: async () => calls.push("release") };
  const device = dyingAtSector12(await smallDrive());
  await t.throwsAsync(run(device, { fence }), { code: "ENXIO" });
  t.deepEqual(calls, [5, "release", 8]);
});

test("a sector that changed behind the journal is reported by number, and never guessed", async (t) => {
  const bytes = await interrupted();
  sector(bytes, 13)[100] ^= 1;
  const before = Buffer.from(bytes);
  await t.throwsAsync(run(memoryDevice(bytes)), { message: /^Sector 13 cannot be read, or changed/ });
  t.deepEqual(bytes, before);
  t.deepEqual(await recover(await open(memoryDevice(bytes)), true), [13]);
  t.deepEqual(sector(bytes, 13), sector(before, 13));
});

test("a trimmed sector in a zone in flight stays zeros, and the others are decrypted", async (t) => {
  const bytes = await smallDrive(SCOPE.scopeEnd);
  sector(bytes, 9).fill(0);
  const dying = dyingAtSector12(bytes);
  await t.throwsAsync(run(dying, { direction: "decrypt" }), { message: /ENXIO/ });
  await run(memoryDevice(bytes), { direction: "decrypt" });
  t.deepEqual(dataOf(bytes), dataOf(Buffer.from(PLAIN).fill(0, 9 * 512, 10 * 512)));
});

test("a decryption stops before plaintext among the ciphertext, unless it is told to keep it", async (t) => {
  const bytes = await smallDrive(SCOPE.scopeEnd);
  const wanted = Buffer.from(PLAIN);
  for (const disk of [bytes, wanted]) sector(disk, 13).fill("written without the key ");
  await t.throwsAsync(run(memoryDevice(bytes), { direction: "decrypt" }), { message: /stopped before sector 13,/ });
  t.deepEqual(sector(bytes, 13), sector(wanted, 13));

  sector(wanted, 6).set(sector(bytes, 6));
  const keep = { ranges: [{ startSector: 6, sectorCount: 1 }], strays: true };
  await run(memoryDevice(bytes), { direction: "decrypt", keep });
  t.deepEqual(dataOf(bytes), dataOf(wanted));
});

test("damage to any byte of one head never brings an older boundary back", async (t) => {
  const original = await interrupted();
  for (const head of PLACE.headSectors) {
    for (let at = 0; at < 100; at++) {
      const bytes = Buffer.from(original);
      sector(bytes, head)[at] ^= 0x10;
      t.is(await expectRecoverable(bytes, `head ${head}, byte ${at}`), 16);
    }
  }
});

test("forged heads, damaged fingerprints and another drive's records are no journal", async (t) => {
  const forged = await smallDrive(16);
  for (const head of PLACE.headSectors.map((number) => sector(forged, number))) {
    head[6] = 2;
    head.writeBigUInt64LE(24n, 32);
    head.writeUInt32LE(crc32(head.subarray(0, 96)), 96);
  }
  const damaged = await interrupted();
  for (const number of PLACE.fingerprintSectors) sector(damaged, number)[3] ^= 1;
  const foreign = await smallDrive(16, seededBytes(64, "another key"));
  for (const bytes of [forged, damaged, foreign]) t.is(await openJournal(memoryDevice(bytes), PLACE, KEY), undefined);
});

test("--stop-at counts the way done, in either direction", async (t) => {
  const bytes = await smallDrive();
  t.is((await run(memoryDevice(bytes), { stopAtPercent: 70 })).pausedBy, "stop-at");
  t.is(await expectRecoverable(bytes), 24);
  await run(memoryDevice(bytes), { direction: "decrypt", stopAtPercent: 50 });
  t.is(await expectRecoverable(bytes), 16);
});
