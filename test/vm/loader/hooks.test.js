// The INT 13h and E820 hooks and the hand-off block, as the original boot code finds them.
import test from "ava";
import { createJournal } from "../../../dist/src/convert/journal.js";
import { createXts } from "../../../dist/src/crypto/modes/xts.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { assemble } from "../../../dist/src/system/firmware/bios/programs.js";
import { encodeDescriptor } from "../../../dist/src/system/format/descriptor.js";
import { HANDOFF, HANDOFF_BYTES, HANDOFF_OFFSET, RESERVED_BYTES } from "../../../dist/src/system/format/layout.js";
import { seededBytes } from "../../support/disks.js";
import {
  boot,
  decryptedOnHost,
  differences,
  LAYOUTS,
  makeDrive,
  recordOf,
  sectorsOf,
  unlock,
  watchedDevice,
} from "../../support/loader/drives.js";
import { BUFFER, memoryMap, openProbe, PROBE_STACK_TOP } from "../../support/loader/probe.js";

const [INVALID, WRITE_PROTECTED] = [0x01, 0x03];

const brief = ({ carry, ah, done }) => ({ carry, ah, done });
const success = (done) => ({ carry: false, ah: 0, done });

/** The original disk, except that our own structures read as they are. */
function expectedView({ plain, bytes, descriptor }) {
  const view = Buffer.from(plain);
  const { serviceStartSector, serviceSectors, layout } = descriptor;
  view.set(sectorsOf(bytes, serviceStartSector, serviceSectors), serviceStartSector * 512);
  if (layout === "gpt") view.set(sectorsOf(bytes, 61, 2), 61 * 512);
  return view;
}

for (const layout of LAYOUTS) {
  test.serial(
    `${layout}: a half-encrypted drive reads as the original, and takes writes in every region`,
    async (t) => {
      const drive = await makeDrive({ layout, percent: 50 });
      const { zoneStart: boundary, scopeStart } = await recordOf(drive);
      await boot(drive, {}, async (vm) => {
        const probe = await unlock(vm);
        t.is(probe.drive, 0x80);
        t.deepEqual(differences(await probe.read(0, drive.plain.length / 512), expectedView(drive)), []);
        const acrossBoundary = await probe.read(boundary - 70, 127, probe.transferByGeometry);
        t.true(acrossBoundary.equals(sectorsOf(drive.plain, boundary - 70, 127)));
        t.deepEqual(brief(await probe.transfer(0x44, boundary - 3, 9)), success(9));
        t.deepEqual(brief(await probe.transferByGeometry(0x04, 0, 70)), success(70));

        const data = seededBytes(12 * 512, 5);
        await probe.poke(BUFFER, data);
        const places = [boundary - 10, scopeStart, ...(layout === "gap" ? [55] : [])];
        for (const [index, sector] of places.entries()) {
          const result = index === 1 ? probe.transferByGeometry(0x03, sector, 12) : probe.transfer(0x43, sector, 12);
          t.deepEqual(brief(await result), success(12));
          drive.plain.set(data, sector * 512);
        }
        t.true((await vm.readMemory(BUFFER, data.length)).equals(data), "the caller's buffer is unchanged");

        const { keyCopySector, headSectors } = drive.descriptor;
        for (const sector of [keyCopySector, headSectors[0], scopeStart - 1, ...(layout === "gap" ? [] : [62])]) {
          t.deepEqual(brief(await probe.transfer(0x43, sector, 2)), { carry: true, ah: WRITE_PROTECTED, done: 0 });
        }

        const ourBootCode = Buffer.from(drive.bytes.subarray(0, 440));
        drive.plain.fill("new", 300, 444);
        await probe.poke(BUFFER, sectorsOf(drive.plain, 0));
        t.deepEqual(brief(await probe.transfer(0x43, 0, 1)), success(1));
        t.deepEqual(sectorsOf(drive.bytes, 0), Buffer.concat([ourBootCode, drive.plain.subarray(440, 512)]));
        t.deepEqual(await probe.read(0, 1), sectorsOf(drive.plain, 0));
      });
      t.deepEqual(differences(await decryptedOnHost(drive), drive.plain), []);
    },
  );
}

test.serial("failures report the sectors done, and a call keeps the caller's registers and stack", async (t) => {
  const drive = await makeDrive();
  const end = drive.plain.length / 512;
  await boot(watchedDevice(drive, { unreadable: [3005], unwritable: [4011] }), {}, async (vm) => {
    const probe = await unlock(vm);
    t.like(await probe.transfer(0x42, 3000, 20), { carry: true, done: 5 });
    t.deepEqual(await vm.readMemory(BUFFER, 5 * 512), sectorsOf(drive.plain, 3000, 5));
    t.like(await probe.transferByGeometry(0x02, 3001, 20), { carry: true, done: 4 });
    t.like(await probe.transfer(0x43, 4000, 20), { carry: true, done: 11 });
    t.like(await probe.transfer(0x42, end - 2, 4), { carry: true, done: 2 });
    t.deepEqual(brief(await probe.transfer(0x42, 2048, 0)), success(0));
    t.deepEqual(brief(await probe.transfer(0x42, 2048, 255)), { carry: true, ah: INVALID, done: 0 });
    const flat = await probe.transfer(0x42, 2048, 1, { buffer: [0xffff, 0xffff] });
    t.deepEqual(brief(flat), { carry: true, ah: INVALID, done: 0 });
    for (const [eax, ecx] of [
      [0x0201, 0],
      [0x0200, 1],
      [0x0501, 1],
      [0x0a01, 1],
      [0x0b01, 1],
    ]) {
      t.like(await probe.call(0x13, { eax, ecx, edx: 0x80, es: BUFFER >> 4 }), { carry: true, ah: INVALID });
    }

    const guard = Buffer.alloc(256, 0xa5);
    await probe.poke(PROBE_STACK_TOP - 16 - guard.length, guard);
    const kept = { ebx: 0x11223344, ecx: 0x55667788, edx: 0x99aabb80, edi: 0xccddeeff, ebp: 0x13572468, es: 0x1234 };
    const [carry, direction] = [0x001, 0x400];
    const registers = { ...kept, flags: carry | direction };
    const result = await probe.transfer(0x42, 2040, 128, { buffer: [0x1fff, 0xfff3], registers });
    t.like(result, { ...kept, ...success(128), ds: 0 });
    t.is(result.flags & direction, direction);
    t.true((await vm.readMemory(0x1fff0 + 0xfff3 + 8 * 512, 120 * 512)).equals(sectorsOf(drive.plain, 2048, 120)));
    t.deepEqual(await vm.readMemory(PROBE_STACK_TOP - 16 - guard.length, guard.length), guard);
  });
});

test.serial("a key scope beyond 2 TiB is addressed with all 64 bits", async (t) => {
  const drive = await makeDrive({ percent: 0 });
  const [window, boundary] = [2 ** 32 - 8, 2 ** 32 + 16];
  const record = { direction: "encrypt", scopeStart: 2048, scopeEnd: 2 ** 33, zoneStart: boundary, zoneSectors: 0 };
  await createJournal(memoryDevice(drive.bytes), drive.descriptor, drive.key.keyMaterial, record);
  const cipher = createXts("aes", drive.key.keyMaterial);
  const plain = seededBytes(32 * 512);
  const far = Buffer.from(plain);
  cipher.encrypt(sectorsOf(far, 0, boundary - window), window);
  const at = (offset) =>
    offset < drive.bytes.length ? drive.bytes.subarray(offset) : far.subarray(offset - window * 512);
  const device = {
    ...memoryDevice(drive.bytes),
    sizeBytes: 2 ** 33 * 512,
    read: async (target, offset) => void at(offset).copy(target),
    write: async (source, offset) => at(offset).set(source),
  };
  await boot(device, {}, async (vm) => {
    const probe = await unlock(vm);
    t.true((await probe.read(window, 32)).equals(plain));
    t.deepEqual(brief(await probe.transfer(0x43, window + 2, 30)), success(30));
  });
  cipher.decrypt(sectorsOf(far, 0, boundary - window), window);
  t.deepEqual(differences(sectorsOf(far, 2, 30), sectorsOf(plain, 0, 30)), []);
});

test.serial("the loader works as the second disk of a BIOS that has no extensions", async (t) => {
  const drive = await makeDrive({ percent: 50 });
  const oldBios = await assemble({ source: "test/support/loader/old-bios.asm", defines: {} });
  await boot([{ bytes: Buffer.concat([oldBios], 2 ** 20) }, drive], {}, async (vm) => {
    const probe = await unlock(vm);
    t.is(probe.drive, 0x81);
    t.true((await probe.call(0x13, { eax: 0x4100, ebx: 0x55aa, edx: 0x81 })).carry);
    for (const sector of [0, 2000, 4050]) {
      const read = await probe.read(sector, 100, probe.transferByGeometry);
      t.deepEqual(differences(read, sectorsOf(expectedView(drive), sector, 100)), []);
    }
    t.deepEqual(brief(await probe.transferByGeometry(0x03, 3000, 100)), success(100));
    drive.plain.copyWithin(3000 * 512, 4050 * 512, 4150 * 512);
    await probe.call(0x13, { eax: 0x0201, ecx: 1, edx: 0x80, es: BUFFER >> 4 });
    t.deepEqual(await vm.readMemory(BUFFER, 512), oldBios, "other disks are left alone");
  });
  t.deepEqual(differences(await decryptedOnHost(drive), drive.plain), []);
});

test.serial("both memory maps reserve the same whole pages, which hold the hand-off block", async (t) => {
  const drive = await makeDrive({ percent: 50, cipher: "serpent-aes" });
  const record = await recordOf(drive);
  const before = await boot({ bytes: drive.plain }, {}, async (vm) => memoryMap(vm, await openProbe(vm)));
  await boot(drive, {}, async (vm) => {
    const probe = await unlock(vm);
    const base = 1024 * ((await probe.call(0x12, {})).eax & 0xffff);
    const [low, ...rest] = before;
    t.is(base, (low.bytes & ~0xfff) - RESERVED_BYTES);
    t.deepEqual(await memoryMap(vm, probe), [
      { ...low, bytes: base },
      { base, bytes: low.bytes - base, type: 2 },
      ...rest,
    ]);

    const expected = Buffer.alloc(HANDOFF_BYTES);
    expected.write("TZHANDOF\x01\x00\x01", HANDOFF.magic);
    for (const [field, value] of Object.entries({
      scopeStart: 2048,
      scopeEnd: record.scopeEnd,
      boundary: record.zoneStart,
      reach: drive.bytes.length / 512,
    })) {
      expected.writeBigUInt64LE(BigInt(value), HANDOFF[field]);
    }
    expected.set(encodeDescriptor(drive.descriptor), HANDOFF.descriptor);
    expected.set(drive.key.keyMaterial, HANDOFF.keyMaterial);
    expected.set(drive.key.headerKey, HANDOFF.headerKey);
    expected.set(sectorsOf(drive.plain, 0), HANDOFF.sectorZero);
    t.deepEqual(await vm.readMemory(base + HANDOFF_OFFSET, HANDOFF_BYTES), expected);
  });
});
