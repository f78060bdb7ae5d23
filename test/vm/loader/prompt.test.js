// From the boot sector to "Unlocked."
import { readFileSync } from "node:fs";
import test from "ava";
import { escapeMarkup } from "../../../dist/harness/report/escape.js";
import { createJournal } from "../../../dist/src/convert/journal.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import {
  answerPrompt,
  hasHandedOff,
  readReservedMemory,
  waitForPrompt,
} from "../../../dist/src/system/boot-test/password-prompt.js";
import { HANDOFF, HANDOFF_OFFSET } from "../../../dist/src/system/format/layout.js";
import {
  boot,
  changePassword,
  copyOf,
  makeDrive,
  PASSWORD,
  recordOf,
  rescueIso,
  restart,
  sectorsOf,
  unlock,
  watchedDevice,
} from "../../support/loader/drives.js";
import { openProbe } from "../../support/loader/probe.js";

const NOTICE = "The boot loader is damaged; using its backup copy.";
const lastLine = (vm, line) => vm.waitUntil(`"${line}"`, async () => (await vm.screen()).split("\n").at(-1) === line);

test.serial("the prompt masks, edits, shows, hints at Caps Lock and retries, and leaves no trace", async (t) => {
  const password = "Sixty-four ~ characters, {every} one `of` them 'count': 0123456\\";
  t.is(password.length, 64);
  const drive = await makeDrive({ password });
  await boot(drive, {}, async (vm) => {
    const picture = readFileSync(new URL("../../../docs/pictures/prompt.svg", import.meta.url), "utf8");
    for (const line of (await waitForPrompt(vm)).split("\n")) t.true(picture.includes(`>${escapeMarkup(line)}<`), line);
    await vm.press("enter", "backspace", "up", "a", "b", "c", "backspace");
    await lastLine(vm, "Enter password: **");
    await vm.press("f5", "caps_lock", "d");
    await lastLine(vm, "Enter password: abD  [Caps Lock is on]");
    await vm.press("caps_lock", "f5");
    await lastLine(vm, "Enter password: ***");
    await vm.press("enter");
    await vm.waitForScreen("Wrong password.");
    t.is(await answerPrompt(vm, password.slice(0, -1)), "wrong-password");
    t.is(await answerPrompt(vm, "third"), "wrong-password");
    t.regex(await waitForPrompt(vm), /use Restore key data/);
    await vm.press("f5");
    await unlock(vm, password);

    t.notRegex(await vm.screen(), /\*|Sixty/);
    t.is(vm.serial.log(), "#", "without the flag, the serial port is left alone");
    for (const piece of password.match(/.{16}/g)) t.deepEqual(await vm.searchMemory(piece), []);
    t.deepEqual(await vm.readMemory(0x41a, 36), Buffer.concat([Uint8Array.of(0x1e, 0, 0x1e, 0)], 36));
    const reserved = await readReservedMemory(vm);
    const headerKeyAt = HANDOFF_OFFSET + HANDOFF.headerKey;
    t.is(reserved.indexOf(drive.key.headerKey.subarray(0, 16)), headerKeyAt);
    t.is(reserved.lastIndexOf(drive.key.headerKey.subarray(0, 16)), headerKeyAt);
  });
});

test.serial("with the serial flag, a terminal can do all of it", async (t) => {
  await boot(await makeDrive({ serial: true, format: "truecrypt" }), {}, async (vm) => {
    const { serial } = vm;
    await serial.waitFor("Enter password: ");
    serial.write("\x1b[19~");
    await serial.waitFor("Esc  Back");
    serial.write("\x1b");
    await serial.waitFor("Enter password: ");
    serial.write("no\x1b[A\x1bOP\x1b[15~");
    await serial.waitFor("**\b \b\b \bno");
    serial.write("\r\n");
    await serial.waitFor(/Wrong password\.\nEnter password: $/);
    serial.write(`${PASSWORD}x\x7f\r`);
    await serial.waitFor("Unlocked.");
    await openProbe(vm);
    t.false(serial.log().includes(PASSWORD));
  });
});

test.serial("Esc starts the next boot device, with nothing hooked or reserved", async (t) => {
  const drive = await makeDrive();
  await boot(drive, { cdrom: await rescueIso(t, drive), bootOrder: ["disk0", "cdrom"] }, async (vm) => {
    await waitForPrompt(vm);
    await vm.type("half a passw");
    await vm.press("esc");
    await vm.waitForScreen("trackzero rescue disk");
    t.true((await vm.readMemory(0x413, 2)).readUInt16LE() > 630);
    t.false(await hasHandedOff(vm));
    t.deepEqual(await vm.searchMemory("half a passw"), []);
  });
});

test.serial("while nothing is encrypted or about to be, Esc starts the system with no key", async (t) => {
  const drive = await makeDrive({ percent: 0 });
  await boot(drive, {}, async (vm) => {
    t.regex(await waitForPrompt(vm), /Esc Next boot device/);
    const record = { ...(await recordOf(drive)), direction: "none" };
    await createJournal(memoryDevice(drive.bytes), drive.descriptor, drive.key.keyMaterial, record);
    await vm.reset();
    await vm.waitForScreen(/Esc Start without the password\s+Enter password:$/);
    await vm.press("esc");
    const probe = await openProbe(vm);
    for (const at of [0, 2048]) t.true((await probe.read(at, 100)).equals(sectorsOf(drive.plain, at, 100)));
    t.false(await hasHandedOff(vm));
  });
});

test.serial("each damaged or unreadable loader copy is passed over with a notice, until none is left", async (t) => {
  const drive = await makeDrive();
  const [first, second, third] = drive.descriptor.loaderSectors;
  await boot(watchedDevice(drive, { unreadable: [second + 3] }), {}, async (vm) => {
    t.false((await waitForPrompt(vm)).includes(NOTICE));
    sectorsOf(drive.bytes, first + 27)[500] ^= 1;
    await restart(vm);
    await vm.waitForScreen(NOTICE);
    await unlock(vm);
    t.is((await readReservedMemory(vm))[HANDOFF_OFFSET + HANDOFF.flags], 2);
    sectorsOf(drive.bytes, third).fill(0);
    await restart(vm);
    await vm.waitForScreen("The boot loader is damaged. Start from the rescue disk.");
  });
});

test.serial("both copies of the key data are tried, each with its own PIM", async (t) => {
  const drive = await makeDrive();
  const changed = copyOf(drive);
  await changePassword(changed, "second", 3);
  drive.bytes.set(sectorsOf(changed.bytes, 61, 2), 61 * 512);
  await boot(drive, {}, async (vm) => {
    for (const password of [PASSWORD, "second"]) {
      t.true((await (await unlock(vm, password)).read(2048, 1)).equals(sectorsOf(drive.plain, 2048)));
      await restart(vm);
    }
    // The same password opens another drive's key data, which the journal then rejects.
    drive.bytes.set(sectorsOf((await makeDrive()).bytes, 61, 2), 61 * 512);
    t.true((await (await unlock(vm)).read(2048, 1)).equals(sectorsOf(drive.plain, 2048)));
  });
});
