// A refusal means that no byte of the disk's files, and no output, was written.
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { requireTool } from "../../../dist/src/host/tools.js";
import * as library from "../../../dist/src/index.js";
import { withClaimedDisk, withPausableDisk } from "../../../dist/src/system/drive/claimed-disk.js";
import { fileWith, scratch } from "../../support/cli.js";
import { mbrDisk } from "../../support/disks.js";
import { convertImage, editFile, filesIn, qemuImg } from "../../support/images.js";
import { PASSWORD } from "../../support/system.js";

const CREDENTIALS = { password: PASSWORD, pim: 1 };
const NO_VM = { os: "none", pretest: false, isoCheck: false };
const FLAT_VMDK = "vmdk subformat=monolithicFlat";
const tool = async (name, ...args) => (await execa(requireTool(name), args)).stdout;

async function makeDisk(t, kind = "raw") {
  const folder = scratch(t);
  const path = join(folder, "disk");
  await convertImage(fileWith(folder, "raw", mbrDisk()), kind, path);
  return { folder, path, rescueIso: join(folder, "iso") };
}

async function setAttribute(t, path, letter) {
  await tool("chattr", `+${letter}`, path);
  t.teardown(() => tool("chattr", `-${letter}`, path));
}

async function holdWithQemu(t, path) {
  const holder = execa("qemu-io", ["-f", "vmdk", path]);
  t.teardown(() => holder.stdin.end() && holder);
  await once(holder.stdout, "data");
}

/** The kind of image, what makes it unwritable, and the message. The step may return another path to the disk. */
const UNWRITABLE = {
  "an immutable file": ["raw", (t, path) => setAttribute(t, path, "i"), /immutable/],
  "an append-only file": ["raw", (t, path) => setAttribute(t, path, "a"), /append-only/],
  "an immutable extent": [FLAT_VMDK, (t, path) => setAttribute(t, `${path}-flat`, "i"), /disk-flat, a part of/],
  "an extent on a loop device": [
    FLAT_VMDK,
    async (t, path) => {
      const loop = await tool("losetup", "--find", "--show", `${path}-flat`);
      t.teardown(() => tool("losetup", "--detach", loop));
    },
    /disk-flat is in use/,
  ],
  "a read-only loop device": [
    "raw",
    async (t, path) => {
      const loop = await tool("losetup", "--find", "--show", "--read-only", path);
      t.teardown(() => tool("losetup", "--detach", loop));
      return loop;
    },
    /device is read-only/,
  ],
  "a read-only mount": [
    "raw",
    async (t, path) => {
      const view = scratch(t);
      await tool("mount", "--bind", "-o", "ro", join(path, ".."), view);
      t.teardown(() => tool("umount", view));
      return join(view, "disk");
    },
    /read-only file system/,
  ],
  "a VMDK of version 3": ["vmdk", (_t, path) => editFile(path, (bytes) => bytes.writeUInt32LE(3, 4)), /only read/],
  "a VMDK marked read-only": [
    "vmdk",
    (_t, path) => editFile(path, (bytes) => bytes.write("RDONLY 1 ", bytes.indexOf("RW 4096 S"))),
    /marked read-only/,
  ],
};

for (const [name, [kind, protect, message]] of Object.entries(UNWRITABLE)) {
  test.serial(`${name} is refused before the rescue disk is written`, async (t) => {
    const { folder, path, rescueIso } = await makeDisk(t, kind);
    const disk = (await protect(t, path)) ?? path;
    const before = filesIn(folder);
    const refusal = { instanceOf: library.RefusedError, message };
    await t.throwsAsync(library.encryptSystem(disk, CREDENTIALS, { ...NO_VM, rescueIso }), refusal);
    await t.throwsAsync(library.openScope(disk, CREDENTIALS, { writable: true }), refusal);
    t.deepEqual(filesIn(folder), before);
  });
}

const refusal = () => new library.RefusedError("It cannot be.", "Do otherwise.");
function assertFailed(t, error, written) {
  t.is(error.kind, "failed");
  t.notRegex(error.message, /Nothing was written/);
  t.true(error.message.includes(`after writing to ${written}.\n`), error.message);
}

for (const kind of ["raw", "parallels"]) {
  test.serial(`${kind}: a refusal stays one until the first write, and is a failure after it`, async (t) => {
    const { folder, path } = await makeDisk(t, kind);
    const before = filesIn(folder);
    const refuseAfter = (step) =>
      t.throwsAsync(withClaimedDisk(path, (disk) => disk.write(step).then(() => Promise.reject(refusal()))));
    const early = await refuseAfter(async (device) => {
      await device.read(Buffer.alloc(512), 0);
      t.deepEqual(filesIn(folder), before);
    });
    t.is(early.kind, "refused");
    assertFailed(t, await refuseAfter((device) => device.write(Buffer.alloc(512), 0)), path);
  });
}

test.serial("check warns of a disk that cannot be written", async (t) => {
  const { path } = await makeDisk(t);
  await setAttribute(t, path, "i");
  t.regex((await library.checkSystem(path, NO_VM)).warnings.join(), /cannot be written now: it is immutable/);
});

test.serial("an image can be mended for a virtual machine, which counts as a write", async (t) => {
  const { path } = await makeDisk(t, "parallels");
  editFile(path, (bytes) => bytes.write("Ynot", 44));
  const attempt = withClaimedDisk(path, (disk) => disk.mend().then(() => Promise.reject(refusal())));
  assertFailed(t, await t.throwsAsync(attempt), path);
  await t.notThrowsAsync(qemuImg("check", path));
});

test.serial("a side journal counts as a write", async (t) => {
  const { folder, path } = await makeDisk(t);
  const journal = join(folder, "journal");
  const attempt = withPausableDisk(path, { journal }, async () => {
    writeFileSync(journal, "record");
    throw refusal();
  });
  assertFailed(t, await t.throwsAsync(attempt), journal);
});

test.serial("a lock that appears once the rescue disk is written is a failure", async (t) => {
  const { path, rescueIso } = await makeDisk(t, "vmdk");
  const attempt = withPausableDisk(path, { rescueIso }, async (disk) => {
    writeFileSync(rescueIso, "image");
    await holdWithQemu(t, path);
    await disk.write(async () => t.fail());
  });
  const error = await t.throwsAsync(attempt, { message: /in use/ });
  assertFailed(t, error, rescueIso);
});

test.serial("an escrow reset to a folder's name is refused before it is logged", async (t) => {
  const { folder, path, rescueIso } = await makeDisk(t);
  const [escrow, identity, taken] = ["fleet", "key", "taken"].map((name) => join(folder, name));
  await library.initEscrow(escrow, { identity });
  await library.encryptSystem(path, CREDENTIALS, { ...NO_VM, rescueIso, escrow });
  mkdirSync(taken);
  const before = filesIn(folder);
  await t.throwsAsync(library.resetFromEscrow(escrow, "disk", taken, { identity, overwrite: true }), {
    instanceOf: library.RefusedError,
  });
  t.deepEqual(filesIn(folder), before);
});
