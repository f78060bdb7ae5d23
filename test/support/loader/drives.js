// Small encrypted drives in memory, made by the host's own code, and VMs that boot them.
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { withVm } from "../../../dist/harness/index.js";
import { convert } from "../../../dist/src/convert/engine.js";
import { peekJournal } from "../../../dist/src/convert/journal.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { serveNbd } from "../../../dist/src/disk/nbd/server.js";
import { withScratchFolder } from "../../../dist/src/host/folders.js";
import { unlock as unlockAtPrompt } from "../../../dist/src/system/boot-test/password-prompt.js";
import {
  answerQuestion,
  chooseRepair,
  enterPassword,
  expectOutcome,
  returnToFirstScreen,
} from "../../../dist/src/system/boot-test/repair-menu.js";
import { storeKeyData, unlockDrive } from "../../../dist/src/system/drive/drive.js";
import { writeLoader } from "../../../dist/src/system/firmware/bios/first-track.js";
import { installLoader, removeLoader } from "../../../dist/src/system/firmware/bios/install.js";
import { planGeometry } from "../../../dist/src/system/format/geometry.js";
import { SYSTEM_FORMATS } from "../../../dist/src/system/format/header-formats.js";
import { newDriveKey, sealKeyData } from "../../../dist/src/system/keys/key-data.js";
import { buildRescueIso } from "../../../dist/src/system/rescue/iso.js";
import { scratch } from "../cli.js";
import { gptDisk, mbrDisk } from "../disks.js";
import { faultyDevice } from "../faulty-device.js";
import { openProbe, probeCode } from "./probe.js";

export const PASSWORD = "Open 7!";
export const LAYOUTS = ["gap", "compact", "gpt"];
const GPT_BACKUP_SECTORS = 33;

export const sectorsOf = (bytes, start, count = 1) => bytes.subarray(start * 512, (start + count) * 512);

/** The numbers of the first sectors in which two images differ: a readable failure, where a diff of MiBs is not. */
export function differences(actual, expected) {
  const found = [];
  for (let at = 0; at * 512 < Math.max(actual.length, expected.length) && found.length < 10; at++) {
    if (!sectorsOf(actual, at).equals(sectorsOf(expected, at))) found.push(at);
  }
  return found;
}

function plainDisk(layout, sizeBytes, seed) {
  if (layout === "gpt")
    return withScratchFolder(async (folder) => readFileSync(gptDisk(join(folder, "gpt"), sizeBytes)));
  return mbrDisk({ sizeBytes, seed, firstSector: layout === "compact" ? 63 : 2048 });
}

/** Works on a drive with the host's engine, as the command line does. */
export async function onHost(drive, work, { password = PASSWORD, device = memoryDevice(drive.bytes) } = {}) {
  const unlocked = await unlockDrive(device, drive.descriptor, { password });
  try {
    return await work(unlocked);
  } finally {
    await unlocked.close();
  }
}

export function convertOnHost(drive, direction, stopAtPercent, options) {
  async function work(unlocked) {
    await convert(unlocked, { direction, stopAtPercent });
    await storeKeyData(unlocked);
    await writeLoader(unlocked.device, drive.descriptor);
  }
  return onHost(drive, work, options);
}

export function changePassword(drive, password, pim) {
  return onHost(drive, async (unlocked) =>
    storeKeyData(unlocked, await newDriveKey(drive.descriptor, { password, pim }, unlocked.key.keyMaterial)),
  );
}

/** The drive as the host leaves it when the power fails in a zone, with a mix of old and new 16-byte pieces there. */
export async function cutInZone(drive, direction) {
  for (let cutAt = 0; ; cutAt++) {
    const device = faultyDevice(drive.bytes, { cutAt });
    await convertOnHost(drive, direction, 100, { device }).catch((error) => {
      if (!device.wasCut) throw error;
    });
    const { zoneStart, zoneSectors } = await recordOf({ ...drive, bytes: device.bytes });
    const zoneOf = (bytes) => sectorsOf(bytes, zoneStart, zoneSectors);
    if (zoneOf(device.bytes).equals(zoneOf(drive.bytes))) continue;
    const bytes = Buffer.from(device.bytes);
    const third = 512 * Math.floor(zoneSectors / 3);
    zoneOf(device.afterCut("pieces")).copy(zoneOf(bytes), 0, 0, third);
    zoneOf(drive.bytes).copy(zoneOf(bytes), third, third, 2 * third);
    return { ...drive, bytes };
  }
}

/** What `system decrypt` would leave of the drive. The drive itself stays as it is. */
export async function decryptedOnHost(drive, options) {
  const copy = copyOf(drive);
  await convertOnHost(copy, "decrypt", 100, options);
  await removeLoader(memoryDevice(copy.bytes), drive.descriptor);
  return copy.bytes;
}

export const copyOf = (drive, bytes = drive.bytes) => ({ ...drive, bytes: Buffer.from(bytes) });

export const recordOf = (drive) => peekJournal(memoryDevice(drive.bytes), drive.descriptor);

/**
 * `{ bytes, plain, descriptor, key, rescue }`: a drive that is `percent` encrypted and whose original boot code is
 * the probe. `prepare(plain)` may change the disk first. `rescue` is what its rescue disk holds.
 */
export async function makeDrive(options = {}) {
  const { layout = "gap", cipher = "aes", format = "veracrypt", percent = 100, serial = false, seed = 1 } = options;
  const { sizeBytes = layout === "compact" ? 2 ** 20 : 3 * 2 ** 20, pim = format === "veracrypt" ? 1 : 0 } = options;
  const plain = await plainDisk(layout, sizeBytes, seed);
  plain.set(probeCode);
  options.prepare?.(plain);
  const scopeStart = layout === "compact" ? 63 : 2048;
  const descriptor = {
    ...planGeometry(layout === "gpt" ? "gpt" : "mbr", scopeStart),
    ...{ format, cipher, serial, prf: options.prf ?? SYSTEM_FORMATS[format].prf, iterations: 1000 },
    driveId: randomBytes(16).toString("hex"),
  };
  const scopeEnd = sizeBytes / 512 - (layout === "gpt" ? GPT_BACKUP_SECTORS : 0);
  const record = { direction: "encrypt", scopeStart, scopeEnd, zoneStart: scopeStart, zoneSectors: 0 };
  const key = await newDriveKey(descriptor, { password: options.password ?? PASSWORD, pim });
  const keyData = sealKeyData(descriptor, key, { ...record, zoneStart: scopeEnd });
  const rescue = { descriptor, keyData, pim, originalTrack: Buffer.from(sectorsOf(plain, 0, 63)) };
  const drive = { bytes: Buffer.from(plain), plain, descriptor, key, rescue };
  await installLoader(memoryDevice(drive.bytes), descriptor, key, record);
  await convertOnHost(drive, "encrypt", percent, { password: options.password });
  return drive;
}

export async function rescueIso(t, drive) {
  const path = join(scratch(t), "rescue.iso");
  await buildRescueIso(drive.rescue, path);
  return path;
}

/** A device over a drive's bytes that logs its writes. Reads of `unreadable` and writes of `unwritable` fail. */
export function watchedDevice({ bytes }, { unreadable = [], unwritable = [] } = {}) {
  const inner = memoryDevice(bytes);
  function check(bad, offset, length) {
    if (!bad.some((sector) => sector * 512 >= offset && sector * 512 < offset + length)) return;
    throw Object.assign(new Error("bad sector"), { code: "EIO" });
  }
  const writes = [];
  return {
    ...inner,
    writes,
    async read(target, offset) {
      check(unreadable, offset, target.length);
      await inner.read(target, offset);
    },
    async write(source, offset) {
      check(unwritable, offset, source.length);
      writes.push({ offset, data: Buffer.from(source) });
      await inner.write(source, offset);
    },
  };
}

/** Each state in which a power cut could leave `before`, given the writes that followed: whole, or torn in the next. */
export function* cutStates(before, writes) {
  const bytes = Buffer.from(before);
  for (const [index, { offset, data }] of writes.entries()) {
    const torn = 16 * (1 + ((7 * index + 4) % (data.length / 16 - 1)));
    data.copy(bytes, offset, 0, torn);
    yield { bytes: Buffer.from(bytes), label: `write ${index} to sector ${offset / 512}, torn at ${torn}` };
    data.copy(bytes, offset);
    yield { bytes: Buffer.from(bytes), label: `after write ${index} to sector ${offset / 512}` };
  }
}

/** Runs `work(vm)` on a machine whose disks are the given drives or devices. */
export function boot(drives, { bus, ...options }, work) {
  return withScratchFolder(async (folder) => {
    const servers = [];
    const disks = [];
    try {
      for (const drive of [drives].flat()) {
        const socketPath = join(folder, `disk${disks.length}`);
        servers.push(await serveNbd(drive.bytes ? memoryDevice(drive.bytes) : drive, { socketPath, onError() {} }));
        disks.push({ path: socketPath, format: "nbd", bus });
      }
      return await withVm({ disks, memoryMib: 32, timeoutMs: 60_000, ...options }, work);
    } finally {
      for (const server of servers) await server.close();
    }
  });
}

/** Presses reset, and waits until a screen that ends in "Unlocked." or an outcome is gone. */
export async function restart(vm) {
  await vm.reset();
  await vm.waitUntil("a new screen", async () => !/Unlocked\.|Press a key/.test(await vm.screen()));
}

export async function unlock(vm, password = PASSWORD) {
  await unlockAtPrompt(vm, password);
  return openProbe(vm);
}

/** Chooses a repair, gives the password if there is one, says yes to each question, and expects `outcome`. */
export async function repair(vm, name, { password = PASSWORD, questions = [], outcome }) {
  await chooseRepair(vm, name);
  if (password) await enterPassword(vm, password);
  for (const question of questions) await answerQuestion(vm, question);
  const screen = await expectOutcome(vm, outcome);
  await returnToFirstScreen(vm);
  return screen;
}

export const DECRYPTION = { questions: ["Decrypt the drive?"], outcome: "The drive is decrypted." };
export const LOADER = {
  password: null,
  questions: ["Restore the boot loader?"],
  outcome: "The boot loader is restored.",
};
export const KEY_DATA = { questions: ["Replace the drive's key data?"], outcome: "The key data is restored." };
export const ORIGINAL = {
  questions: ["Remove the password prompt"],
  outcome: "The original system loader is restored.",
};
