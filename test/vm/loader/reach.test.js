// Drives that are larger than the BIOS can address.
import test from "ava";
import { createJournal } from "../../../dist/src/convert/journal.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { readReservedMemory } from "../../../dist/src/system/boot-test/password-prompt.js";
import { enterPassword, expectOutcome, returnToFirstScreen } from "../../../dist/src/system/boot-test/repair-menu.js";
import { HANDOFF, HANDOFF_OFFSET } from "../../../dist/src/system/format/layout.js";
import {
  copyOf,
  cutInZone,
  LOADER,
  makeDrive,
  PASSWORD,
  recordOf,
  repair,
  sectorsOf,
  unlock,
  watchedDevice,
} from "../../support/loader/drives.js";
import { bootQuirky, STARTS } from "../../support/loader/quirks.js";

const drive = await makeDrive({ format: "truecrypt", percent: 0 });
const ZONE_SECTORS = 64;

/** The drive at the start of a huge disk of zeros, with `record` in its journal. Writes are counted and dropped. */
async function hugeDisk(sectors, zoneStart, zoneSectors) {
  const { bytes, descriptor, key } = copyOf(drive);
  const record = { direction: "encrypt", scopeStart: 2048, scopeEnd: sectors, zoneStart: 2048, zoneSectors: 0 };
  const journal = await createJournal(memoryDevice(bytes), descriptor, key.keyMaterial, record);
  await journal.commit({ ...record, zoneStart, zoneSectors }, Buffer.alloc(8 * zoneSectors, 1));
  await journal.flush();
  // Zeros contradict no journal.
  bytes.fill(0, 2048 * 512);
  const writes = [];
  return {
    ...memoryDevice(bytes),
    writes,
    sizeBytes: sectors * 512,
    read: async (target, offset) => void bytes.subarray(offset).copy(target.fill(0)),
    write: async (_, offset) => void writes.push(offset / 512),
  };
}

const MACHINES = {
  "SeaBIOS's SCSI": { quirks: {}, bus: "virtio-scsi", sectors: 3 * 2 ** 31, reach: 2 ** 32 },
  "32 bits that wrap": { quirks: { WRAP_BITS: 32 }, sectors: 5 * 2 ** 32, reach: 2 ** 32 },
  "28 bits that wrap": { quirks: { WRAP_BITS: 28 }, sectors: 2 ** 28 + 1000, reach: 2 ** 28 },
  "cylinders, heads and sectors": { quirks: { NO_EXTENSIONS: 1 }, sectors: 2 ** 25, reach: 1024 * 255 * 63 },
  "a BIOS that fails short of the size it gives": { quirks: { FAIL_FROM: 1234567 }, sectors: 2 ** 22, reach: 1234567 },
};

for (const start of STARTS) {
  for (const [name, { quirks, bus, sectors, reach }] of Object.entries(MACHINES)) {
    test.serial(`${start}, ${name}: a zone that ends out of reach is neither given up nor decrypted`, async (t) => {
      const device = await hugeDisk(sectors, reach - ZONE_SECTORS + 1, ZONE_SECTORS);
      const outcome = `Sector ${reach} and all after it are out of this BIOS's reach.`;
      async function work(vm) {
        await enterPassword(vm, PASSWORD);
        t.regex(await expectOutcome(vm, outcome), /Nothing was written/);
        await returnToFirstScreen(vm);
        await repair(vm, "decrypt", { outcome });
      }
      await bootQuirky(t, start, drive, quirks, work, { device, bus });
      t.deepEqual(device.writes, []);
    });

    test.serial(`${start}, ${name}: the system is told the reach, and no transfer goes beyond it`, async (t) => {
      const device = await hugeDisk(sectors, sectors, 0);
      async function work(vm) {
        const probe = await unlock(vm);
        t.is((await readReservedMemory(vm)).readBigUInt64LE(HANDOFF_OFFSET + HANDOFF.reach), BigInt(reach));
        t.like(await probe.transfer(0x42, reach - 2, 2), { carry: false, done: 2 });
        t.like(await probe.transfer(0x42, reach + 5, 1), { carry: true, done: 0 });
        t.like(await probe.transfer(0x43, reach + 5, 1), { carry: true, done: 0 });
      }
      await bootQuirky(t, start, drive, quirks, work, { device, bus });
      t.deepEqual(device.writes, []);
    });
  }

  test.serial(`${start}: a zone that ends exactly at the reach is recovered`, async (t) => {
    const cut = await cutInZone(await makeDrive({ format: "truecrypt", layout: "compact", percent: 0 }), "encrypt");
    const { zoneStart, zoneSectors } = await recordOf(cut);
    await bootQuirky(t, start, cut, { FAIL_FROM: zoneStart + zoneSectors }, unlock);
    t.like(await recordOf(cut), { zoneStart: zoneStart + zoneSectors, zoneSectors: 0 });
  });
}

test.serial("the rescue disk's old GPT does not replace a backup that is out of reach", async (t) => {
  const gpt = await makeDrive({ format: "truecrypt", layout: "gpt" });
  sectorsOf(gpt.bytes, 1, 33).fill(0);
  const device = watchedDevice(gpt);
  const work = (vm) => repair(vm, "loader", { ...LOADER, outcome: "The backup GPT is there." });
  await bootQuirky(t, STARTS[1], gpt, { FAIL_FROM: 5000 }, work, { device });
  t.deepEqual(device.writes, []);
});
