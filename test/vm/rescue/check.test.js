// The rescue disk's check before it writes, on drives that other programs have changed.
import test from "ava";
import { NOTE, NOTE_BYTES } from "../../../dist/src/system/format/layout.js";
import { seededBytes } from "../../support/disks.js";
import {
  boot,
  convertOnHost,
  cutStates,
  DECRYPTION,
  KEY_DATA,
  LOADER,
  makeDrive,
  ORIGINAL,
  PASSWORD,
  repair,
  rescueIso,
  sectorsOf,
  watchedDevice,
} from "../../support/loader/drives.js";
import { mkext, mkfat, sfdisk, sgdisk } from "../../support/loader/outside-tools.js";
import { expectRefusals, FIRST, FREE, PARTITION_SECTORS, SECOND, usedDrive } from "../../support/loader/used-drives.js";

const REINSTALLED = "A new system seems to be installed";
const reformat = (bytes, start) => mkext(sectorsOf(bytes, start, PARTITION_SECTORS));
const refusedBy = (names, outcome, change) =>
  names.map((name) => ({ name, outcome, change, password: name === "loader" ? null : PASSWORD }));

test.serial("a new system's boot code stays, but a reformatted partition behind ours stops no repair", async (t) => {
  const drive = await usedDrive();
  const { serviceStartSector, serviceSectors, headSectors } = drive.descriptor;
  function reinstall(bytes) {
    bytes.set(seededBytes(440, "new boot code"));
    reformat(bytes, SECOND);
  }
  function reinstallOverJournal(bytes) {
    reinstall(bytes);
    for (const head of headSectors) sectorsOf(bytes, head).fill(0);
  }
  // A large file system leaves most of its first MiB unwritten, and the service area with it.
  const formatWhole = (mkfs) => (bytes) => {
    const area = Buffer.from(sectorsOf(bytes, serviceStartSector, serviceSectors));
    mkfs(bytes);
    bytes.set(area, serviceStartSector * 512);
  };
  await boot(drive, { cdrom: await rescueIso(t, drive) }, async (vm) => {
    await expectRefusals(t, vm, drive, [
      ...refusedBy(["loader", "key-data"], REINSTALLED, reinstall),
      { name: "loader", outcome: REINSTALLED, change: reinstallOverJournal },
      ...refusedBy(["loader", "key-data"], "covers the whole drive", formatWhole(mkext)),
      ...refusedBy(["loader"], "covers the whole drive", formatWhole(mkfat)),
      ...refusedBy(["loader", "key-data", "decrypt", "original-loader"], "between MBR and GPT", (bytes) =>
        sgdisk(bytes, "--mbrtogpt"),
      ),
    ]);
    reformat(drive.bytes, SECOND);
    const expected = Buffer.from(drive.bytes);
    for (const sector of [1, 62]) sectorsOf(drive.bytes, sector).fill(0);
    await repair(vm, "loader", LOADER);
    await repair(vm, "key-data", KEY_DATA);
    t.true(drive.bytes.equals(expected));
  });
});

test.serial("the key is not erased on the word of an old journal that says that nothing is encrypted", async (t) => {
  const drive = await usedDrive({ percent: 0 });
  const backup = Buffer.from(sectorsOf(drive.bytes, 0, FIRST));
  await convertOnHost(drive, "encrypt", 10);
  const change = (bytes) => bytes.set(backup);
  await boot(drive, { cdrom: await rescueIso(t, drive) }, (vm) =>
    expectRefusals(t, vm, drive, refusedBy(["original-loader"], "the journal is out of date", change)),
  );
});

test.serial("adopting a new GRUB keeps the record of where the partitions were", async (t) => {
  const drive = await usedDrive();
  const saved = sectorsOf(drive.bytes, drive.descriptor.savedTrackSector);
  const table = Buffer.from(saved.subarray(440));
  sfdisk(drive.bytes, `${FREE},\n`, "--move-data", "-N", "2");
  sectorsOf(drive.bytes, 0).write("GRUB ", 384);
  sectorsOf(drive.bytes, 1, 100).fill("loading ");
  const grub = Buffer.from(drive.bytes.subarray(0, 440));
  await boot(drive, { cdrom: await rescueIso(t, drive) }, async (vm) => {
    await repair(vm, "loader", LOADER);
    await repair(vm, "decrypt", { outcome: "may have been moved" });
  });
  t.deepEqual(saved, Buffer.concat([grub, table]));
});

test.serial("what follows the notes survives every repair, and is wiped before the scrap note", async (t) => {
  const drive = await makeDrive({ layout: "compact", percent: 10 });
  const notesEnd = NOTE.scrap + NOTE_BYTES;
  const notesOf = (bytes) => sectorsOf(bytes, drive.descriptor.noteCopySector);
  const recordOf = (bytes) => notesOf(bytes).subarray(notesEnd, 496);
  const record = seededBytes(496 - notesEnd);
  recordOf(drive.bytes).set(record);
  sectorsOf(drive.bytes, 62).fill(0);
  const device = watchedDevice(drive);
  let before;
  await boot(device, { cdrom: await rescueIso(t, drive) }, async (vm) => {
    await repair(vm, "loader", LOADER);
    await repair(vm, "key-data", KEY_DATA);
    await repair(vm, "decrypt", DECRYPTION);
    t.deepEqual(recordOf(drive.bytes), record);
    before = Buffer.from(drive.bytes);
    device.writes.length = 0;
    await repair(vm, "original-loader", ORIGINAL);
  });
  const lastWrite = device.writes.pop();
  t.is(lastWrite.offset, drive.descriptor.noteCopySector * 512);
  const { bytes } = [...cutStates(before, device.writes)].at(-1);
  t.true(notesOf(bytes).subarray(NOTE.scrap, notesEnd).some(Boolean));
  t.false(recordOf(bytes).some(Boolean));
});
