import { readFileSync } from "node:fs";
import { setImmediate as letOthersRun } from "node:timers/promises";
import test from "ava";
import { openJournal } from "../../../dist/src/convert/journal.js";
import { readBytes, readSectors, writeSectors } from "../../../dist/src/disk/block-device.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { convertDrive } from "../../../dist/src/system/actions/conversion.js";
import { encryptedView, plaintextView } from "../../../dist/src/system/behind-vm/guest-views.js";
import { findDescriptor, reopenDrive, unlockDrive } from "../../../dist/src/system/drive/drive.js";
import { removeLoader } from "../../../dist/src/system/firmware/bios/install.js";
import { encryptSystem } from "../../../dist/src/system/operations.js";
import { mbrDisk, seededBytes } from "../../support/disks.js";
import { PASSWORD, systemFixture } from "../../support/system.js";

const CREDENTIALS = { password: PASSWORD, pim: 1 };
const whole = (device) => readBytes(device, 0, device.sizeBytes);

async function partlyEncrypted(t, firstSector) {
  const original = mbrDisk({ firstSector });
  const { disk, iso } = systemFixture(t, original);
  const options = { rescueIso: iso, os: "none", pretest: false, isoCheck: false, stopAtPercent: 30 };
  await encryptSystem(disk, CREDENTIALS, options);
  const device = memoryDevice(readFileSync(disk));
  return { original, drive: await unlockDrive(device, await findDescriptor(device), CREDENTIALS) };
}

/** Converts behind a view, while a guest writes to it and compares all of it with `model`. */
async function convertUnderWriter(t, drive, view, direction, model) {
  const shared = await reopenDrive(view.disk, drive.descriptor, drive.key);
  let rounds = 0;
  let ended = false;
  const converting = convertDrive(shared, { direction, fence: view.fence, zoneSectors: 64 }).finally(() => {
    ended = true;
  });
  const startBytes = drive.journal.record.scopeStart * 512;
  for (; !ended; rounds++) {
    const bytes = seededBytes(40_001, rounds);
    const atBoundary = shared.journal.record.zoneStart * 512 - 20_000;
    const offset = Math.min(model.length - bytes.length, Math.max(startBytes, atBoundary));
    model.set(bytes, offset);
    await view.device.write(bytes, offset);
    if (!(await whole(view.device)).equals(model)) t.fail(`The view changed in round ${rounds}.`);
    await letOthersRun();
  }
  await converting;
  t.true(rounds > 5);
}

for (const firstSector of [2048, 63]) {
  test(`from sector ${firstSector}, the encrypted view is the drive as it ends up`, async (t) => {
    const { drive } = await partlyEncrypted(t, firstSector);
    const { descriptor, key } = drive;
    const view = await encryptedView(drive);
    const { record } = await openJournal(view.device, descriptor, key.keyMaterial);
    t.like(record, { direction: "encrypt", zoneStart: record.scopeEnd, zoneSectors: 0 });

    const model = await whole(view.device);
    for (const sector of [...descriptor.headSectors, descriptor.fingerprintSectors[1], descriptor.noteCopySector, 62]) {
      await t.throwsAsync(writeSectors(view.device, sector - 1, seededBytes(1024)), { code: "EPERM" });
    }
    await view.device.write(model, 0);
    await convertUnderWriter(t, drive, view, "encrypt", model);
    t.deepEqual(await readSectors(drive.device, 62), model.subarray(62 * 512, 63 * 512));
    t.true((await whole(drive.device)).subarray(firstSector * 512).equals(model.subarray(firstSector * 512)));

    view.onEncrypted();
    await writeSectors(view.device, 62, seededBytes(512));
    t.deepEqual(await readSectors(drive.device, 62), seededBytes(512));
  });

  test(`from sector ${firstSector}, the plaintext view is the original disk, and keeps a new boot sector`, async (t) => {
    const { drive, original } = await partlyEncrypted(t, firstSector);
    const view = await plaintextView(drive);
    const model = Buffer.from(original);
    await t.throwsAsync(writeSectors(view.device, drive.descriptor.keyCopySector, seededBytes(512)), { code: "EPERM" });
    const ourBootCode = await readBytes(drive.device, 0, 440);
    model.set(seededBytes(444, "new boot code and disk id"));
    await view.device.write(model, 0);
    t.deepEqual(await readSectors(drive.device, 0), Buffer.concat([ourBootCode, model.subarray(440, 512)]));

    await convertUnderWriter(t, drive, view, "decrypt", model);
    await removeLoader(drive.device, drive.descriptor);
    t.true((await whole(drive.device)).equals(model));
  });
}
