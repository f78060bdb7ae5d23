import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import {
  bootCode,
  isBootCodeIntact,
  isLoaderIntact,
  loaderImage,
} from "../../../dist/src/system/firmware/bios/loader-image.js";
import { assemble, loaderProgram, programBytes } from "../../../dist/src/system/firmware/bios/programs.js";
import { planGeometry } from "../../../dist/src/system/format/geometry.js";
import { buildRescueIso, readRescueIso } from "../../../dist/src/system/rescue/iso.js";
import { APPLICATION_USE_OFFSET } from "../../../dist/src/system/rescue/iso9660.js";
import { fileWith, scratch } from "../../support/cli.js";
import { seededBytes } from "../../support/disks.js";

const descriptor = {
  ...planGeometry("mbr", 2048),
  ...{ driveId: "0f".repeat(16), format: "veracrypt", cipher: "aes", prf: "sha256", iterations: 200_000 },
};
const contents = { descriptor, keyData: seededBytes(512, 2), pim: 485, originalTrack: seededBytes(63 * 512, 3) };

async function built(t) {
  const path = join(scratch(t), "rescue.iso");
  await buildRescueIso(contents, path);
  return path;
}

test("a rescue disk reads back, also from a longer medium, and only its owner may read it", async (t) => {
  const path = await built(t);
  t.is(statSync(path).mode & 0o777, 0o600);
  t.deepEqual(readdirSync(join(path, "..")), ["rescue.iso"]);
  writeFileSync(path, seededBytes(5000), { flag: "a" });
  t.like(await readRescueIso(path), contents);
});

test("xorriso finds a valid image with a boot record and the plain files", async (t) => {
  const path = await built(t);
  const folder = join(scratch(t), "files");
  const args = ["-abort_on", "WARNING", "-osirrox", "on", "-indev", path, "-report_el_torito", "plain"];
  const { stdout } = await execa("xorriso", [...args, "-extract", "/", folder]);
  t.regex(stdout, /boot img :\s+1\s+BIOS\s+y\s+none.*\n.*img path :\s+1\s+\/CDBOOT.SYS/);
  const file = (name) => readFileSync(join(folder, name));
  t.deepEqual(file("KEYDATA.BIN"), contents.keyData);
  t.deepEqual(file("TRACK0.BIN"), contents.originalTrack);
  t.deepEqual(file("LOADER.BIN"), await loaderImage(descriptor));
  t.deepEqual(file("BOOTCODE.BIN"), await bootCode(descriptor));
  t.is(String(file("PIM.TXT")), "485\r\n");
  for (const text of [descriptor.driveId, ...readdirSync(folder).filter((name) => name !== "README.TXT")]) {
    t.true(file("README.TXT").includes(text), text);
  }
});

test("other files are not ours, and damage to ours is named", async (t) => {
  const folder = scratch(t);
  t.is(await readRescueIso(fileWith(folder, "empty", "")), undefined);
  t.is(await readRescueIso(fileWith(folder, "noise", seededBytes(2 ** 21))), undefined);
  await t.throwsAsync(readRescueIso(join(folder, "absent")), { message: /absent cannot be read/ });

  const image = readFileSync(await built(t));
  const flipped = (at) => Buffer.from(image).fill(image[at] ^ 2, at, at + 1);
  for (const [bytes, message] of [
    [image.subarray(0, 100_000), /bytes are missing/],
    [flipped(image.indexOf(contents.keyData)), /RESCUE.SYS fails its checksum/],
    [flipped(image.lastIndexOf(contents.keyData)), /KEYDATA.BIN differs/],
    [flipped(image.lastIndexOf(contents.originalTrack)), /TRACK0.BIN differs/],
    [flipped(100), /the image fails its checksum/],
    [flipped(APPLICATION_USE_OFFSET), /version 3, too new/],
  ]) {
    await t.throwsAsync(readRescueIso(fileWith(folder, "damaged.iso", bytes)), { message });
  }
});

test("only a regular file is replaced", async (t) => {
  const folder = join(scratch(t), "folder");
  mkdirSync(folder);
  await t.throwsAsync(buildRescueIso(contents, folder), { name: "RefusedError" });
  await t.throwsAsync(buildRescueIso(contents, join(folder, "no/such.iso")), { message: /cannot be written to/ });
});

test("any changed bit spoils boot code or a loader copy, and the partition table does not", async (t) => {
  const [sector, image] = [Buffer.concat([await bootCode(descriptor)], 512), await loaderImage(descriptor)];
  const flipped = (bytes, at) => Buffer.from(bytes).fill(bytes[at] ^ 1, at, at + 1);
  t.true(isBootCodeIntact(flipped(sector, 440)) && isLoaderIntact(image));
  for (const at of [0, 5, 300, 425, 439]) t.false(isBootCodeIntact(flipped(sector, at)));
  for (const at of [0, 10, 200, 14_000, 14_335]) t.false(isLoaderIntact(flipped(image, at)));
  t.false(isLoaderIntact(image.subarray(512)) || isBootCodeIntact(Buffer.alloc(3)));
});

test("a loader that is not prebuilt is assembled on demand, to the same bytes", async (t) => {
  const program = loaderProgram(descriptor);
  t.deepEqual(await programBytes({ ...program, name: "absent.bin" }), await programBytes(program));
});

test("a loader that outgrows its sectors fails to assemble", async (t) => {
  const program = { ...loaderProgram(descriptor), packedWithinBytes: 8 * 512 };
  await t.throwsAsync(assemble(program), { message: /bytes too long/ });
});
