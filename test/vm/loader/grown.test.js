// After the running system has widened the key scope, the loader puts the new size into the key data.
import test from "ava";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { unlock } from "../../../dist/src/system/boot-test/password-prompt.js";
import { openSealed, readKeyData } from "../../../dist/src/system/keys/key-data.js";
import { boot, makeDrive, onHost, PASSWORD } from "../../support/loader/drives.js";

async function storedSizes({ bytes, descriptor }) {
  const copies = await readKeyData(memoryDevice(bytes), descriptor);
  const opened = await Promise.all(copies.map((copy) => openSealed(descriptor, copy, { password: PASSWORD })));
  return opened.flatMap(({ header }) => [header.sizeBytes, header.encryptedBytes]);
}

test.serial("both copies follow, and a drive that cannot be written starts all the same", async (t) => {
  const small = await makeDrive();
  const drive = { ...small, bytes: Buffer.concat([small.bytes], 2 ** 23) };
  const end = drive.bytes.length / 512;
  await onHost(drive, ({ journal }) =>
    journal.commit({ ...journal.record, sparseFrom: journal.record.scopeEnd, scopeEnd: end, zoneStart: end }),
  );
  const unwritable = { ...memoryDevice(drive.bytes), write: () => Promise.reject(new Error("write-protected")) };
  await boot(unwritable, {}, (vm) => unlock(vm, PASSWORD));
  t.deepEqual(await storedSizes(drive), Array(4).fill(2 * 2 ** 20));
  await boot(drive, {}, (vm) => unlock(vm, PASSWORD));
  t.deepEqual(await storedSizes(drive), Array(4).fill(7 * 2 ** 20));
});
