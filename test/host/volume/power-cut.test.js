import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { relock } from "../../../dist/src/volume/header/change-password.js";
import { createHiddenVolume } from "../../../dist/src/volume/index.js";
import { findHeader } from "../../../dist/src/volume/unlock/find-header.js";
import { scratch } from "../../support/cli.js";
import { everyPowerCut, faultyDevice } from "../../support/faulty-device.js";
import { FIRST, KIB, makeVolume, SECOND, THIRD, TRUECRYPT_FIRST, writeAt } from "../../support/volumes.js";

const FIND = { hash: "sha512", ...TRUECRYPT_FIRST };
const MODES = ["none", "all", "pieces"];

const find = (bytes, path, password) => findHeader(memoryDevice(bytes), path, { password, pim: 1 }, FIND);

function change(device, path, found, passes) {
  return relock(
    device,
    path,
    found,
    { header: found.header, credentials: { password: THIRD }, prf: "sha512", passes },
    {},
  );
}

/** The labels of the cuts after which neither password gives the volume's keys. */
async function lostAfter(path, password, { passes = 1, skipFlush } = {}) {
  const initial = readFileSync(path);
  const found = await find(initial, path, password);
  const folder = join(path, "..");
  const work = (device) => {
    for (const name of readdirSync(folder)) if (name.includes("spare")) rmSync(join(folder, name));
    return change(device, path, found, passes);
  };
  const lost = [];
  for await (const { bytes, label } of everyPowerCut(initial, work, { modes: MODES, skipFlush })) {
    const after = await find(bytes, path, THIRD)
      .catch(() => find(bytes, path, password))
      .catch(() => undefined);
    if (!after?.header.keyMaterial.equals(found.header.keyMaterial)) lost.push(label);
  }
  return lost;
}

const small = (t, format) => makeVolume(scratch(t), format, { sizeBytes: 400 * KIB });

for (const format of ["truecrypt", "truecrypt5"]) {
  test(`${format}: the old or the new password works after a power cut at any write`, async (t) => {
    t.deepEqual(await lostAfter(await small(t, format), FIRST, { passes: 2 }), []);
  });

  test(`${format}: the same holds for a hidden volume`, async (t) => {
    const path = await small(t, format);
    await createHiddenVolume(path, { password: SECOND }, { password: FIRST }, TRUECRYPT_FIRST);
    t.deepEqual(await lostAfter(path, SECOND), []);
  });
}

test("when only the backup header opens, it is the last to be overwritten", async (t) => {
  const path = await small(t, "truecrypt");
  writeAt(path, 100, Buffer.alloc(16));
  t.deepEqual(await lostAfter(path, FIRST), []);
});

test("the check notices a missing flush", async (t) => {
  t.not((await lostAfter(await small(t, "truecrypt"), FIRST, { skipFlush: () => true })).length, 0);
});

test("each wipe pass writes a valid header under a salt of its own, and no spare is left", async (t) => {
  const path = await small(t, "truecrypt5");
  const device = faultyDevice(readFileSync(path));
  const states = [];
  const watched = { ...device, flush: async () => states.push(Buffer.from(device.bytes)) };
  await change(watched, path, await find(device.bytes, path, FIRST), 5);
  t.is(new Set(states.map((bytes) => bytes.toString("hex", 0, 64))).size, 5);
  for (const bytes of states) t.is((await find(bytes, path, THIRD)).candidate.source, "primary");
  t.deepEqual(readdirSync(join(path, "..")), ["truecrypt5.vol"]);
});
