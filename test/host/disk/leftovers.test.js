// What a power cut leaves in each image format, made on purpose, and the real damage that must be told from it.
import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { readBytes } from "../../../dist/src/disk/block-device.js";
import { openDisk } from "../../../dist/src/disk/image/image.js";
import { refuseIfUnwritable } from "../../../dist/src/disk/writable.js";
import { RefusedError } from "../../../dist/src/errors.js";
import { using } from "../../../dist/src/host/using.js";
import { imageObstacles } from "../../../dist/src/system/preflight/image-check.js";
import { fileWith, scratch } from "../../support/cli.js";
import { seededBytes } from "../../support/disks.js";
import { convertImage, diskIn, editFile, filesIn, openVhdxLog, qemuImg, writeAndDie } from "../../support/images.js";

const MIB = 2 ** 20;
const SIZE_BYTES = 8 * MIB;
/** Stands for plaintext that reached the file, but not its tables. */
const STRAY = Buffer.alloc(512, "S");
const VHDX = "vhdx block_size=1M,block_state_zero=on";
const VHDX_LOG = MIB;
const VHDX_TABLE = 2 * MIB;

const qemuIo = (path, format, ...commands) =>
  execa("qemu-io", ["-f", format, ...commands.flatMap((command) => ["-c", command]), path]);

/** The first 2 MiB hold data, and the rest is unallocated. */
async function makeImage(t, kind) {
  const folder = scratch(t);
  const contents = seededBytes(SIZE_BYTES).fill(0, 2 * MIB);
  const path = join(folder, "disk");
  const format = await convertImage(fileWith(folder, "raw", contents), kind, path);
  return { folder, path, format, contents };
}

/** Has QEMU write two more pieces, and then loses the table entry of the first, which `entryOf` finds. */
function loseEntry(entryOf, emptyByte = 0) {
  return async ({ path, format, contents }) => {
    await qemuIo(path, format, "write -P 0x53 4M 4k", "write -P 7 6M 4k");
    contents.fill(7, 6 * MIB, 6 * MIB + 4096);
    editFile(path, (bytes) => entryOf(bytes).fill(emptyByte));
  };
}
const slice = (bytes, at, length) => bytes.subarray(Number(at), Number(at) + length);
function qcow2Entry(bytes, offset = 4 * MIB) {
  const l2Offset = bytes.readBigUInt64BE(Number(bytes.readBigUInt64BE(40))) & 0xffffffff00n;
  return slice(bytes, Number(l2Offset) + (offset / 0x10000) * 8, 8);
}
const qedEntry = (bytes) => slice(bytes, bytes.readBigUInt64LE(Number(bytes.readBigUInt64LE(40))) + 64n * 8n, 8);

const dieWhileWriting = ({ path, format, contents }) => {
  contents.fill(7, 6 * MIB, 6 * MIB + 4096);
  return writeAndDie(path, format, "write -P 7 6M 4k", "flush", "write -P 0x53 4M 4k");
};

const LEFTOVERS = [
  ...["compat=0.10", "refcount_bits=2"].map((options) => [
    `qcow2 ${options}`,
    "a leaked cluster",
    loseEntry(qcow2Entry),
  ]),
  ["qcow2 lazy_refcounts=on", "the dirty flag and lagging counts", dieWhileWriting],
  ["parallels", "the in-use flag and space at the end", dieWhileWriting],
  ["parallels", "a leaked cluster", loseEntry((bytes) => slice(bytes, 64 + 4 * 4, 4))],
  ["qed", "a leaked cluster", loseEntry(qedEntry)],
  [
    "qed",
    "the need-check flag, and an entry for data that never arrived",
    ({ path }) =>
      editFile(path, (bytes) => {
        bytes[16] |= 2;
        qedEntry(bytes).writeBigUInt64LE(BigInt(bytes.length));
      }),
  ],
  ["vdi", "a skipped slot", loseEntry((bytes) => slice(bytes, bytes.readUInt32LE(340) + 4 * 4, 4), 0xff)],
  ["vdi", "a count that lags", ({ path }) => editFile(path, (bytes) => bytes.writeUInt32LE(1, 388))],
  ["vmdk", "a leaked grain", ({ path }) => appendFileSync(path, Buffer.alloc(0x10000, STRAY))],
  [
    "vmdk subformat=twoGbMaxExtentSparse",
    "a leaked grain",
    ({ path }) => appendFileSync(`${path}-s001`, Buffer.alloc(0x10000, STRAY)),
  ],
  ["vpc force_size=on", "no footer", ({ path }) => editFile(path, (bytes) => bytes.fill(0xff, bytes.length - 512))],
  [VHDX, "a leaked block", loseEntry((bytes) => slice(bytes, VHDX_TABLE + 4 * 8, 8))],
  [VHDX, "an open log with no entry", ({ path }) => editFile(path, (bytes) => openVhdxLog(bytes, seededBytes(16)))],
  [
    VHDX,
    "a log to replay",
    async ({ path, contents }) => {
      const table = slice(readFileSync(path), VHDX_TABLE, 4096);
      await qemuIo(path, "vhdx", "write -P 7 6M 4k");
      contents.fill(7, 6 * MIB, 6 * MIB + 4096);
      editFile(path, (bytes) => {
        bytes.set(table, VHDX_TABLE);
        openVhdxLog(bytes, slice(bytes, VHDX_LOG + 32, 16));
      });
    },
  ],
];

for (const [kind, what, leave] of LEFTOVERS) {
  test.serial(`${kind} with ${what} is read as it is, and mended by the first write`, async (t) => {
    const image = await makeImage(t, kind);
    const { folder, path, format, contents } = image;
    await leave(image);
    const before = filesIn(folder);
    t.deepEqual(await imageObstacles(image), []);
    await using(openDisk(path, { writable: true, deferred: true }), async (disk) => {
      t.true((await readBytes(disk, 0, SIZE_BYTES)).equals(contents));
      await disk.flush();
      t.deepEqual(filesIn(folder), before);
      // A read that is under way when the writer takes over is still served.
      const [read] = await Promise.all([readBytes(disk, MIB, MIB), disk.write(contents.subarray(0, 512), 0)]);
      t.true(read.equals(contents.subarray(MIB, 2 * MIB)));
    });
    for (const file of Object.keys(before)) t.false(readFileSync(file).includes(STRAY), `${file} keeps stray data`);
    t.true((await diskIn(path, format)).equals(contents));

    contents.set(seededBytes(6 * MIB, 2), 2 * MIB);
    await using(openDisk(path, { writable: true }), (disk) => disk.write(contents.subarray(2 * MIB), 2 * MIB));
    t.true((await diskIn(path, format)).equals(contents));
    // A QED image keeps its leaks for ever, and qemu-img has no check for a VHD.
    const { exitCode = 0 } = await qemuImg("check", "-f", format, path).catch((error) => error);
    t.true([0, { qed: 3, vpc: 63 }[format]].includes(exitCode), `qemu-img check exits ${exitCode}`);
  });
}

const shareCluster = (bytes) => qcow2Entry(bytes, 0).copy(qcow2Entry(bytes));
const DAMAGE = [
  ["qcow2", "two entries for one cluster", shareCluster],
  ["qcow2 lazy_refcounts=on", "the same under the dirty flag", (bytes) => shareCluster(bytes.fill(1, 79, 80))],
  ["qcow2", "lagging counts and no dirty flag", (bytes) => bytes.fill(0, 0x20000 + 20, 0x20000 + 22)],
  ["qcow2", "the corrupt flag", (bytes) => bytes.fill(2, 79, 80)],
  ["qed", "a stray entry and no need-check flag", (bytes) => qedEntry(bytes).writeBigUInt64LE(1n << 30n)],
  ["vdi", "two blocks in one slot", (bytes) => bytes.writeUInt32LE(0, bytes.readUInt32LE(340) + 4)],
  ["parallels", "a cluster beyond its end", (bytes) => bytes.fill("Ynot", 44, 48).writeUInt32LE(99, 64)],
  [
    "vmdk",
    "a grain beyond its end",
    (bytes) => bytes.writeUInt32LE(1 << 20, bytes.readUInt32LE(bytes.readUInt32LE(56) * 512) * 512),
  ],
];

for (const [kind, what, damage] of DAMAGE) {
  test.serial(`${kind} with ${what} is corrupt, and is not written`, async (t) => {
    const image = await makeImage(t, kind);
    editFile(image.path, damage);
    const before = filesIn(image.folder);
    const refusal = { instanceOf: RefusedError, message: /corrupt/ };
    await t.throwsAsync(refuseIfUnwritable(image), refusal);
    await t.throwsAsync(openDisk(image.path, { writable: true }), refusal);
    t.deepEqual(filesIn(image.folder), before);
  });
}

test.serial(
  "wiping unused space spares a qcow2's snapshot, and a flat extent that looks like a sparse one",
  async (t) => {
    const { folder, path, contents } = await makeImage(t, "qcow2");
    await qemuImg("snapshot", "-c", "before", path);
    await qemuIo(path, "qcow2", "write 0 2M");
    await (await openDisk(path, { writable: true })).close();
    await qemuImg("snapshot", "-a", "before", path);
    t.true((await diskIn(path, "qcow2")).equals(contents));

    await qemuImg("create", "-f", "vmdk", join(folder, "inner"), "1M");
    contents.set(readFileSync(join(folder, "inner")));
    await convertImage(fileWith(folder, "raw", contents), "vmdk subformat=monolithicFlat", path);
    await (await openDisk(path, { writable: true })).close();
    t.true((await diskIn(path, "vmdk")).equals(contents));
  },
);

test.serial("wiping unused space spares a VMDK whose tables only its footer finds", async (t) => {
  const { path, contents } = await makeImage(t, "vmdk");
  const [marker, footer, end] = [Buffer.alloc(512), readFileSync(path).subarray(0, 512), Buffer.alloc(512)];
  marker.writeUInt32LE(3, 12);
  appendFileSync(path, Buffer.concat([marker, footer, end]));
  editFile(path, (bytes) => bytes.fill(0xff, 56, 64).writeUInt32LE(bytes.readUInt32LE(8) & ~2, 8));
  await (await openDisk(path, { writable: true })).close();
  t.true((await diskIn(path, "vmdk")).equals(contents));
});
