// Power cuts while the loader is installed and removed, and in a conversion whose journal borrows the backup loader.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import { convertDrive } from "../../../dist/src/system/actions/conversion.js";
import { clearScrap } from "../../../dist/src/system/actions/decrypt.js";
import { draftSetup } from "../../../dist/src/system/actions/draft-encryption.js";
import { findDescriptor, reopenDrive, unlockDrive } from "../../../dist/src/system/drive/drive.js";
import { installLoader, removeLoader } from "../../../dist/src/system/firmware/bios/install.js";
import { isBootCodeIntact, isLoaderIntact } from "../../../dist/src/system/firmware/bios/loader-image.js";
import { planDrive } from "../../../dist/src/system/preflight/check.js";
import { scratch } from "../../support/cli.js";
import { mbrDisk, partitionedDisk } from "../../support/disks.js";
import { everyPowerCut } from "../../support/faulty-device.js";
import { PASSWORD } from "../../support/system.js";

const credentials = { password: PASSWORD };
const options = { os: "none", format: "truecrypt", pretest: false };
const GPT = "label: gpt\n2048,16,21686148-6449-6E6F-744E-656564454649\n2064,32,L\n";

const DISKS = {
  gap: () => mbrDisk({ sizeBytes: 560 * 512, firstSector: 512, bootManagerSectors: 109 }),
  compact: () => mbrDisk({ sizeBytes: 111 * 512, firstSector: 63 }),
  gpt: (t) => readFileSync(partitionedDisk(join(scratch(t), "gpt.img"), 2130 * 512, GPT)),
};

/** Whether a BIOS would start it: by the original track, or by our boot code and a loader. A torn sector 0 cannot. */
function boots(bytes, original, descriptor) {
  const same = (from, to) => bytes.subarray(from, to).equals(original.subarray(from, to));
  if (!isBootCodeIntact(bytes)) return !same(0, 512) || same(0, descriptor.savedTrackSectors * 512);
  return descriptor.loaderSectors.some((at) => isLoaderIntact(bytes.subarray(at * 512, (at + 28) * 512)));
}

async function decryptFully(device) {
  const descriptor = await findDescriptor(device);
  if (!descriptor) return clearScrap(device);
  const drive = await unlockDrive(device, descriptor, credentials);
  await convertDrive(drive, { direction: "decrypt" }).finally(drive.close);
  await removeLoader(device, descriptor);
}

for (const [layout, make] of Object.entries(DISKS)) {
  test(`${layout}: after a cut at any write of encrypting or decrypting, the disk boots and goes back to the original`, async (t) => {
    const original = make(t);
    const plain = memoryDevice(original);
    const plan = await planDrive({ read: (work) => work(plain) }, options, false);
    const { descriptor, key, record } = await draftSetup(plain, plan, credentials, options);
    t.is(descriptor.layout, layout);

    async function thereAndBack(device) {
      await installLoader(device, descriptor, key, record);
      const drive = await reopenDrive(device, descriptor, key);
      await convertDrive(drive, { direction: "encrypt", zoneSectors: 32 }).finally(drive.close);
      await decryptFully(device);
    }
    for await (const { bytes, label } of everyPowerCut(original, thereAndBack, {
      modes: ["last-only", "pieces", "mixed"],
    })) {
      t.true(boots(bytes, original, descriptor), label);
      await decryptFully(memoryDevice(bytes)).catch((error) => t.fail(`${label}: ${error.stack}`));
      t.true(bytes.equals(original), label);
    }
  });
}
