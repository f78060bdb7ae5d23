import { hasHandedOff, waitForPrompt } from "../../../dist/src/system/boot-test/password-prompt.js";
import { loaderProgram, programBytes } from "../../../dist/src/system/firmware/bios/programs.js";
import { HANDOFF_OFFSET, LOADER_SECTORS, RESERVED_BYTES } from "../../../dist/src/system/format/layout.js";
import { boot, cutInZone, decryptedOnHost, differences, makeDrive, PASSWORD, rescueIso, sectorsOf } from "./drives.js";
import { openProbe } from "./probe.js";

const STACK_BYTES = 4096;
/** The rest is for the BIOS, whose disk and video calls run on our stack. */
const MOST_STACK_BYTES = 1024;

/** The stack starts out zeroed, so its lowest other byte marks the peak since the last wipe. */
async function peakStackBytes(vm, reservedAddress) {
  const stack = await vm.readMemory(reservedAddress + HANDOFF_OFFSET - STACK_BYTES, STACK_BYTES);
  return stack.some(Boolean) ? STACK_BYTES - stack.findIndex(Boolean) : 0;
}

/** A test that one build of the loader fits, recovers a zone, and reads and writes what the host's cipher does. */
export function testVariant(test, { cipher, format, cpu, rescue }) {
  const title = `${cipher}, ${format} format${cpu ? `, on ${cpu}` : ""}${rescue ? ", from the rescue disk" : ""}`;
  test.serial(`${title}: boots within its size and stack`, async (t) => {
    const drive = await cutInZone(await makeDrive({ cipher, format, layout: "compact", percent: 50 }), "encrypt");
    const codeBytes = (await programBytes(loaderProgram(drive.descriptor))).length;
    t.true(codeBytes <= LOADER_SECTORS * 512 - 4);
    await boot(drive, { cpu, cdrom: rescue && (await rescueIso(t, drive)) }, async (vm) => {
      await waitForPrompt(vm);
      const address = (((await vm.readMemory(0x413, 2)).readUInt16LE() * 1024) & ~0xfff) - RESERVED_BYTES;
      const peaks = [];
      // The stack is wiped with the password, so it is sampled while the key is derived.
      await vm.typeLine(PASSWORD);
      await vm.waitUntil("the system", async () => {
        peaks.push(await peakStackBytes(vm, address));
        return hasHandedOff(vm);
      });
      const probe = await openProbe(vm);
      const read = await probe.read(63, 127);
      t.deepEqual(differences(read, sectorsOf(drive.plain, 63, 127)), []);
      t.false((await probe.transfer(0x43, 500, 127)).carry);
      drive.plain.set(read, 500 * 512);
      peaks.push(await peakStackBytes(vm, address));
      t.log(`${codeBytes} bytes of code, peak stack ${Math.max(...peaks)}`);
      t.true(Math.max(...peaks) <= MOST_STACK_BYTES);
    });
    t.deepEqual(differences(await decryptedOnHost(drive), drive.plain), []);
  });
}
