// The rescue disk on drives whose original boot code is the probe. scenarios.test.js has it on a Linux guest.
import test from "ava";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { answerPrompt, waitForPrompt } from "../../../dist/src/system/boot-test/password-prompt.js";
import { answerQuestion, enterPassword } from "../../../dist/src/system/boot-test/repair-menu.js";
import { findDescriptor } from "../../../dist/src/system/drive/drive.js";
import { isBootCodeIntact } from "../../../dist/src/system/firmware/bios/loader-image.js";
import { readKeyData, sealKeyData } from "../../../dist/src/system/keys/key-data.js";
import { seededBytes } from "../../support/disks.js";
import {
  boot,
  changePassword,
  convertOnHost,
  copyOf,
  cutInZone,
  cutStates,
  DECRYPTION,
  decryptedOnHost,
  differences,
  KEY_DATA,
  LAYOUTS,
  LOADER,
  makeDrive,
  ORIGINAL,
  onHost,
  PASSWORD,
  recordOf,
  repair,
  rescueIso,
  restart,
  sectorsOf,
  unlock,
  watchedDevice,
} from "../../support/loader/drives.js";
import { openProbe } from "../../support/loader/probe.js";

const destroyTrack = (drive) => sectorsOf(drive.bytes, 0, 63).fill(0);
/** As any file system has, and random data has not. */
const withSuperblock = (start) => (plain) => sectorsOf(plain, start + 2).fill(0, 200);
const opens = (drive, password) => onHost(drive, () => true, { password }).catch(() => false);

for (const layout of ["gap", "gpt"]) {
  test.serial(`${layout}: Restore the boot loader rebuilds a destroyed first track`, async (t) => {
    const drive = await makeDrive({ layout, percent: 50 });
    const intact = Buffer.from(drive.bytes);
    destroyTrack(drive);
    await boot(drive, { cdrom: await rescueIso(t, drive) }, (vm) => repair(vm, "loader", LOADER));
    t.deepEqual(differences(drive.bytes, intact), layout === "gap" ? [57, 58, 59, 60] : [], "those four are unused");
  });
}

for (const layout of LAYOUTS) {
  test.serial(`${layout}: Restore the boot loader is safe at every write, and can be run again`, async (t) => {
    const drive = await makeDrive({ layout, percent: 50 });
    const intact = Buffer.from(drive.bytes);
    seededBytes(440, 9).copy(drive.bytes);
    sectorsOf(drive.bytes, drive.descriptor.loaderSectors[0], 28).fill(0);
    const [before, device, cdrom] = [Buffer.from(drive.bytes), watchedDevice(drive), await rescueIso(t, drive)];
    await boot(device, { cdrom }, (vm) => repair(vm, "loader", LOADER));
    const states = [...cutStates(before, device.writes)];
    for (const { bytes, label } of states) t.true(await opens(copyOf(drive, bytes), PASSWORD), label);

    const interrupted = copyOf(drive, states[2 * Math.floor(states.length / 4)].bytes);
    await boot(interrupted, { cdrom }, (vm) => repair(vm, "loader", LOADER));
    t.deepEqual(differences(interrupted.bytes, intact), []);
  });
}

test.serial("repairs keep today's partition table and the drive's newer saved track", async (t) => {
  const drive = await makeDrive({ percent: 0 });
  for (const bytes of [drive.bytes, drive.plain]) bytes.writeUInt32LE(4000, 446 + 12);
  sectorsOf(drive.plain, 7).fill("updated");
  sectorsOf(drive.bytes, drive.descriptor.savedTrackSector + 7).fill("updated");
  const intact = Buffer.from(drive.bytes);
  seededBytes(440, 9).copy(drive.bytes);
  seededBytes(56 * 512, 9).copy(drive.bytes, 512);
  await boot(drive, { cdrom: await rescueIso(t, drive) }, async (vm) => {
    await repair(vm, "loader", LOADER);
    t.deepEqual(differences(drive.bytes, intact), []);
    await repair(vm, "original-loader", ORIGINAL);
  });
  t.deepEqual(differences(drive.bytes, drive.plain), []);
});

test.serial("a GRUB that was installed over the track becomes the saved one", async (t) => {
  const drive = await makeDrive();
  sectorsOf(drive.plain, 0).write("GRUB ", 384);
  sectorsOf(drive.plain, 1, 100).fill("loading ");
  drive.bytes.set(sectorsOf(drive.plain, 0, 101));
  await boot(drive, { cdrom: await rescueIso(t, drive) }, async (vm) => {
    t.deepEqual(differences(await (await unlock(vm)).read(0, 101), sectorsOf(drive.plain, 0, 101)), []);
    await restart(vm);
    await repair(vm, "loader", LOADER);
  });
  t.true(isBootCodeIntact(drive.bytes));
  t.deepEqual(differences(await decryptedOnHost(drive), drive.plain), []);
});

test.serial("compact: restoring the loader spares the fingerprints of a zone in flight", async (t) => {
  const drive = await cutInZone(await makeDrive({ layout: "compact", percent: 50 }), "encrypt");
  const intact = Buffer.from(drive.bytes);
  sectorsOf(drive.bytes, 1, 28).fill(0);
  await boot(drive, { cdrom: await rescueIso(t, drive) }, (vm) => repair(vm, "loader", LOADER));
  t.deepEqual(differences(drive.bytes, intact), []);
});

test.serial("compact: a drive with no first track is found by its key, started and rebuilt", async (t) => {
  const options = { layout: "compact", prepare: withSuperblock(63) };
  const [other, drive] = [await makeDrive(options), await makeDrive(options)];
  for (const one of [other, drive]) destroyTrack(one);
  const bystander = watchedDevice(other);
  await boot([bystander, drive], { cdrom: await rescueIso(t, drive) }, async (vm) => {
    await enterPassword(vm, PASSWORD);
    await answerQuestion(vm, "no valid journal");
    const probe = await openProbe(vm);
    t.deepEqual(await probe.read(0, 1), sectorsOf(drive.plain, 0));
    t.deepEqual(differences(await probe.read(1900, 127), sectorsOf(drive.plain, 1900, 127)), []);
    await restart(vm);
    await repair(vm, "loader", { ...LOADER, password: PASSWORD });
    await repair(vm, "key-data", { ...KEY_DATA, questions: ["Had encryption finished?", ...KEY_DATA.questions] });
  });
  t.is(bystander.writes.length, 0);
  t.deepEqual(differences(await decryptedOnHost(drive), drive.plain), []);
  await boot(drive, {}, unlock);
});

test.serial("compact: no journal is made up for a drive that was half encrypted", async (t) => {
  function prepare(plain) {
    withSuperblock(63)(plain);
    sectorsOf(plain, 2000, 48).fill(0);
  }
  const drive = await makeDrive({ layout: "compact", percent: 50, prepare });
  destroyTrack(drive);
  const device = watchedDevice(drive);
  await boot(device, { cdrom: await rescueIso(t, drive) }, async (vm) => {
    await repair(vm, "key-data", { outcome: "how much of it is encrypted is not known" });
    await repair(vm, "decrypt", { outcome: "journal is damaged" });
    await enterPassword(vm, PASSWORD);
    await answerQuestion(vm, "DANGER", "n");
  });
  t.is(device.writes.length, 0);
});

for (const layout of ["gap", "compact"]) {
  test.serial(`${layout}: Restore key data takes the boundary from the journal, safely at every write`, async (t) => {
    const drive = await makeDrive({ layout, percent: 20, pim: 2 });
    await convertOnHost(drive, "encrypt", 60);
    await changePassword(drive, "forgotten", 1);
    const [before, device] = [Buffer.from(drive.bytes), watchedDevice(drive)];
    await boot(device, { cdrom: await rescueIso(t, drive) }, async (vm) => {
      await repair(vm, "key-data", KEY_DATA);
      t.is(await answerPrompt(vm, "forgotten"), "wrong-password");
    });
    const expected = { keyData: sealKeyData(drive.descriptor, drive.key, await recordOf(drive)), pim: 2 };
    t.deepEqual(await readKeyData(memoryDevice(drive.bytes), drive.descriptor), [expected, expected]);
    for (const { bytes, label } of cutStates(before, device.writes)) {
      t.true((await opens(copyOf(drive, bytes), PASSWORD)) || (await opens(copyOf(drive, bytes), "forgotten")), label);
    }
  });
}

test.serial("another drive's rescue disk, or its key data, changes nothing", async (t) => {
  const options = { prepare: withSuperblock(2048) };
  const [drive, other] = [await makeDrive(options), await makeDrive(options)];
  const device = watchedDevice(drive);
  await boot(device, { cdrom: await rescueIso(t, other) }, async (vm) => {
    for (const name of ["decrypt", "loader", "key-data", "original-loader"]) {
      t.regex(await repair(vm, name, { outcome: "drive was not found" }), /Nothing was written/);
    }
  });
  const spliced = { rescue: { ...drive.rescue, keyData: other.rescue.keyData } };
  await boot(device, { cdrom: await rescueIso(t, spliced) }, async (vm) => {
    await repair(vm, "key-data", { outcome: "from another drive" });
    await repair(vm, "original-loader", { outcome: "still encrypted" });
  });
  t.is(device.writes.length, 0);
});

for (const layout of LAYOUTS) {
  test.serial(`${layout}: decrypting and restoring the original loader give back the original disk`, async (t) => {
    const drive = await cutInZone(await makeDrive({ layout, percent: 30 }), "encrypt");
    await changePassword(drive, "forgotten", 1);
    const device = watchedDevice(drive);
    const cdrom = await rescueIso(t, drive);
    let before;
    await boot(device, { cdrom }, async (vm) => {
      await repair(vm, "original-loader", { outcome: "still encrypted" });
      t.is(device.writes.length, 0);
      await repair(vm, "decrypt", DECRYPTION);
      t.true(await opens(drive, "forgotten"), "the rescue disk's password does not replace the drive's");
      before = Buffer.from(drive.bytes);
      device.writes.length = 0;
      await repair(vm, "original-loader", ORIGINAL);
      t.deepEqual(differences(drive.bytes, drive.plain), []);
      t.regex(await waitForPrompt(vm), /No drive has this disk's id/);
    });

    // Whatever the cut, the drive starts: through an intact loader, or by itself with only scrap left of us.
    // One early state of the second kind is then cleaned up.
    const states = [];
    let cuts = 0;
    for (const state of cutStates(before, device.writes)) {
      if (state.label.includes("torn") && state.label.includes("sector 0,")) continue;
      const track = sectorsOf(state.bytes, 0, drive.descriptor.savedTrackSectors);
      const isOriginal = track.equals(sectorsOf(drive.plain, 0, drive.descriptor.savedTrackSectors));
      const hasLoader = isBootCodeIntact(track) && (await opens(copyOf(drive, state.bytes), "forgotten"));
      t.true(isOriginal || hasLoader, state.label);
      if (cuts++ < 160 && isOriginal && !(await findDescriptor(memoryDevice(state.bytes))))
        states.splice(0, 1, state.bytes);
    }
    const interrupted = copyOf(drive, states[0]);
    if (layout !== "gap") return;
    await boot(interrupted, { cdrom }, async (vm) => {
      await repair(vm, "loader", { password: null, outcome: "starts by itself" });
      await repair(vm, "original-loader", { ...ORIGINAL, password: null });
    });
    t.deepEqual(differences(interrupted.bytes, drive.plain), []);
  });
}
