// The admin's own line, on the screen.
import test from "ava";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { refreshLoader } from "../../../dist/src/system/actions/refresh-loader.js";
import { waitForPrompt } from "../../../dist/src/system/boot-test/password-prompt.js";
import { boot, LOADER, makeDrive, repair, rescueIso, sectorsOf, unlock } from "../../support/loader/drives.js";

const [OLD, NEW] = ["Help desk: 555 0100", "Locked out? Ring 555 0199. ".padEnd(79, "~")];

test.serial("both prompts show the line, and the rescue disk's repair keeps the drive's newer one", async (t) => {
  const drive = await makeDrive({ format: "truecrypt" });
  const cdrom = await rescueIso(t, {
    rescue: { ...drive.rescue, descriptor: { ...drive.descriptor, promptLine: OLD } },
  });
  await refreshLoader(memoryDevice(drive.bytes), { promptLine: NEW });
  async function restoreAndExpect(line) {
    await boot(drive, { cdrom }, async (vm) => {
      t.true((await waitForPrompt(vm)).split("\n").includes(OLD));
      await repair(vm, "loader", LOADER);
    });
    await boot(drive, {}, async (vm) => {
      const screen = await waitForPrompt(vm);
      t.true(screen.split("\n").includes(line), screen);
      t.regex(screen, /disk's encryption password.*US layout/);
      t.notRegex(screen, /damaged/);
      await unlock(vm);
    });
  }
  sectorsOf(drive.bytes, 0, 57).fill(0);
  await restoreAndExpect(NEW);
  for (const sector of drive.descriptor.loaderSectors) sectorsOf(drive.bytes, sector).fill(0);
  await restoreAndExpect(OLD);
});
