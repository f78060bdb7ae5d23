// openDisk on each image format, with qemu-img as the judge.
import { readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { readBytes } from "../../../dist/src/disk/block-device.js";
import { openDisk } from "../../../dist/src/disk/image/image.js";
import { RefusedError, TrackzeroError } from "../../../dist/src/errors.js";
import { using } from "../../../dist/src/host/using.js";
import { fileWith, scratch } from "../../support/cli.js";
import { seededBytes, sha256Of } from "../../support/disks.js";

const MIB = 2 ** 20;
const SIZE_BYTES = 8 * MIB;
/** The format, and qemu-img's options for it. */
const KINDS = [
  ["raw"],
  ["qcow2"],
  ["qcow2", "compat=0.10"],
  ["qcow"],
  ["qed"],
  ["vmdk"],
  ["vmdk", "subformat=monolithicFlat"],
  ["vmdk", "subformat=twoGbMaxExtentSparse"],
  ["vdi"],
  ["vhdx"],
  ["vpc", "force_size=on"],
  ["vpc", "force_size=on,subformat=fixed"],
  ["parallels"],
];

/** An image whose second half is unallocated, under a name that QEMU's option syntax could trip over. */
async function makeImage(t, format, options) {
  const folder = scratch(t);
  const contents = seededBytes(SIZE_BYTES).fill(0, SIZE_BYTES / 2);
  const path = join(folder, "-a disk,readonly=on.img");
  const source = fileWith(folder, "source", contents);
  await execa("qemu-img", ["convert", "-f", "raw", "-O", format, ...(options ? ["-o", options] : []), source, path]);
  return { folder, path, contents };
}

for (const [format, options] of KINDS) {
  test.serial(
    `${format} ${options ?? "as it comes"}: qemu-img reads what we write, and we read its data`,
    async (t) => {
      const { folder, path, contents } = await makeImage(t, format, options);
      const before = sha256Of(path);
      await using(openDisk(path), async (disk) => {
        t.like(disk, { format, sizeBytes: SIZE_BYTES });
        t.true((await readBytes(disk, 0, SIZE_BYTES)).equals(contents));
        await t.throwsAsync(disk.write(Buffer.alloc(512), 0), { message: /^Cannot write .*(EBADF|EPERM|EINVAL)/ });
      });
      t.is(sha256Of(path), before, "reading changes nothing");

      const writes = [
        [0, 440],
        [MIB + 7, 3],
        [SIZE_BYTES / 2 - 512, MIB],
        [SIZE_BYTES - 512, 512],
      ].map(([offset, length]) => ({ offset, data: seededBytes(length, offset + 2) }));
      await using(openDisk(path, { writable: true }), async (disk) => {
        await Promise.all(writes.map(({ data, offset }) => disk.write(data, offset)));
        await disk.flush();
        await t.throwsAsync(disk.write(Buffer.alloc(2), SIZE_BYTES - 1), { instanceOf: TrackzeroError });
      });
      for (const { data, offset } of writes) contents.set(data, offset);
      const result = join(folder, "result");
      await execa("qemu-img", ["convert", "-f", format, "-O", "raw", path, result]);
      t.true(readFileSync(result).equals(contents));
    },
  );
}

for (const format of ["raw", "qcow2"]) {
  test.serial(`QEMU's lock on a writable ${format} image lasts until it is closed`, async (t) => {
    const { folder, path } = await makeImage(t, format);
    // Like a virtual machine, a conversion tolerates no other writer.
    const copy = () => execa("qemu-img", ["convert", "-f", format, path, join(folder, "copy")]);
    await using(openDisk(path, { writable: true }), () => t.throwsAsync(copy(), { message: /Failed to get .*lock/ }));
    await t.notThrowsAsync(copy());
  });
}

test.serial("a qcow2 image that QEMU has open for writing is refused", async (t) => {
  const { path } = await makeImage(t, "qcow2");
  const openAgain = () => using(openDisk(path, { writable: true }), async () => {});
  await using(openDisk(path, { writable: true }), () => t.throwsAsync(openAgain(), { instanceOf: RefusedError }));
});

test.serial("a request larger than NBD allows, beyond 2^32 sectors, arrives whole", async (t) => {
  const path = join(scratch(t), "large.qcow2");
  await execa("qemu-img", ["create", "-f", "qcow2", path, "3T"]);
  const [offset, data] = [2 ** 41 + 512, seededBytes(33 * MIB)];
  await using(openDisk(path, { writable: true }), (disk) => disk.write(data, offset));
  await using(openDisk(path), async (disk) => {
    t.is(disk.sizeBytes, 3 * 2 ** 40);
    t.true((await readBytes(disk, offset, data.length)).equals(data));
    t.true((await readBytes(disk, 512, 512)).equals(Buffer.alloc(512)));
  });
});

test.serial("a raw disk whose guest wrote an image's signature stays raw if it is opened as such", async (t) => {
  const { path } = await makeImage(t, "qcow2");
  await using(openDisk(path, { format: "raw" }), async (disk) => {
    t.true((await readBytes(disk, 0, disk.sizeBytes)).equals(readFileSync(path)));
  });
});

test.serial("a damaged image is an error that names the file and QEMU's reason", async (t) => {
  const { path } = await makeImage(t, "qcow2");
  truncateSync(path, 512);
  writeFileSync(path, Buffer.from("QFI\xfb\0\0\0\x09", "latin1"), { flag: "r+" });
  const error = await t.throwsAsync(openDisk(path), { instanceOf: TrackzeroError, message: /qcow2 version 9/ });
  t.true(error.message.includes(path));
});
