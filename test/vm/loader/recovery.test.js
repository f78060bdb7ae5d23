// Half-converted drives boot, and the loader's recovery is the host's.
import test from "ava";
import { openJournal } from "../../../dist/src/convert/journal.js";
import { HEAD } from "../../../dist/src/convert/record-layout.js";
import { recover } from "../../../dist/src/convert/recover.js";
import { crc32 } from "../../../dist/src/crypto/crc32.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { answerQuestion, enterPassword } from "../../../dist/src/system/boot-test/repair-menu.js";
import { writeLoader } from "../../../dist/src/system/firmware/bios/first-track.js";
import {
  boot,
  convertOnHost,
  copyOf,
  cutInZone,
  cutStates,
  decryptedOnHost,
  differences,
  makeDrive,
  onHost,
  PASSWORD,
  recordOf,
  repair,
  restart,
  sectorsOf,
  unlock,
  watchedDevice,
} from "../../support/loader/drives.js";
import { openProbe } from "../../support/loader/probe.js";

async function recoveredOnHost(drive, options) {
  const copy = copyOf(drive);
  await onHost(copy, async (unlocked) => {
    await recover(unlocked, options?.skipBadSectors);
    await writeLoader(unlocked.device, drive.descriptor);
  });
  return copy.bytes;
}

const CASES = [
  { layout: "gap", direction: "encrypt", percent: 25, sizeBytes: 2 ** 22 + 3 * 512 },
  { layout: "gpt", direction: "decrypt", percent: 75 },
  { layout: "compact", direction: "decrypt", percent: 100 },
];

for (const { direction, ...options } of CASES) {
  test.serial(
    `${options.layout}: a zone torn while it was ${direction}ed is mended as the host mends it`,
    async (t) => {
      const drive = await cutInZone(await makeDrive(options), direction);
      const [before, expected, device] = [Buffer.from(drive.bytes), await recoveredOnHost(drive), watchedDevice(drive)];
      const { zoneStart, zoneSectors } = await recordOf(drive);
      await boot(device, {}, async (vm) => {
        const probe = await unlock(vm);
        const start = Math.max(zoneStart, zoneStart + zoneSectors - 127);
        t.deepEqual(differences(await probe.read(start, 127), sectorsOf(drive.plain, start, 127)), []);
      });
      t.deepEqual(differences(drive.bytes, expected), []);

      const states = [...cutStates(before, [...device.writes.slice(0, 1)]), ...lastStates(before, device.writes, 3)];
      for (const { bytes, label } of states) {
        t.deepEqual(differences(await decryptedOnHost(copyOf(drive, bytes)), drive.plain), [], label);
      }
    },
  );
}

function lastStates(before, writes, count) {
  const bytes = Buffer.from(before);
  for (const { offset, data } of writes.slice(0, -count)) bytes.set(data, offset);
  return cutStates(bytes, writes.slice(-count));
}

test.serial("sectors that cannot be mended are named, and the user decides", async (t) => {
  const drive = await cutInZone(await makeDrive({ percent: 50 }), "encrypt");
  const record = await recordOf(drive);
  const [damaged, unreadable] = [record.zoneStart + 1, record.zoneStart + 70];
  sectorsOf(drive.bytes, damaged)[100] ^= 1;
  const expected = await recoveredOnHost(drive, { skipBadSectors: true });
  expected.set(sectorsOf(drive.bytes, unreadable), unreadable * 512);
  await boot(watchedDevice(drive, { unreadable: [unreadable] }), {}, async (vm) => {
    const question = `These sectors cannot be mended: ${damaged} ${unreadable}\n`;
    await enterPassword(vm, PASSWORD);
    await answerQuestion(vm, question, "n");
    await enterPassword(vm, PASSWORD);
    t.deepEqual(await recordOf(drive), record);
    await answerQuestion(vm, question);
    await openProbe(vm);
  });
  t.deepEqual(differences(drive.bytes, expected), []);
});

test.serial("the newer head wins, and either head is enough", async (t) => {
  const older = await makeDrive({ percent: 25 });
  const drive = copyOf(older);
  await convertOnHost(drive, "encrypt", 75);
  const intact = Buffer.from(drive.bytes);
  await boot(drive, {}, async (vm) => {
    for (const [index, head] of drive.descriptor.headSectors.entries()) {
      drive.bytes.set(intact);
      drive.bytes.set(sectorsOf(older.bytes, head), head * 512);
      if (index === 1) sectorsOf(drive.bytes, head)[HEAD.sequence + 1] = 0xff;
      const probe = await unlock(vm);
      t.deepEqual(differences(await probe.read(5100, 40), sectorsOf(drive.plain, 5100, 40)), []);
      await restart(vm);
    }
  });
});

test.serial("a forged record converts nothing, and the drive starts by its header only with consent", async (t) => {
  const drive = await makeDrive({ percent: 50 });
  const { zoneStart: boundary } = await recordOf(drive);
  for (const sector of drive.descriptor.headSectors) {
    const head = sectorsOf(drive.bytes, sector);
    head.writeUInt32LE(64, HEAD.zoneSectors);
    head.writeUInt32LE(crc32(head.subarray(0, HEAD.crc)), HEAD.crc);
  }
  t.is(await openJournal(memoryDevice(drive.bytes), drive.descriptor, drive.key.keyMaterial), undefined);
  const device = watchedDevice(drive);
  await boot(device, {}, async (vm) => {
    await repair(vm, "decrypt", { outcome: "journal is damaged" });
    await enterPassword(vm, PASSWORD);
    await answerQuestion(vm, "no valid journal", "n");
    await enterPassword(vm, PASSWORD);
    await answerQuestion(vm, "The key data says 1 MiB");
    const probe = await openProbe(vm);
    t.deepEqual(differences(await probe.read(boundary - 8, 16), sectorsOf(drive.plain, boundary - 8, 16)), []);
  });
  t.is(device.writes.length, 0);
});
