// Which space the running system takes into the key scope, and what the command line then makes of the drive.
// The scripts run on an image here, with the mapping that they look through replaced by a decrypted copy.
import { readdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { createXts } from "../../../dist/src/crypto/modes/xts.js";
import { readBytes } from "../../../dist/src/disk/block-device.js";
import { using } from "../../../dist/src/host/using.js";
import { openScope } from "../../../dist/src/index.js";
import { openForAccess } from "../../../dist/src/mount/open-target.js";
import { withUnlockedDisk } from "../../../dist/src/system/drive/drive.js";
import { encodeDescriptor } from "../../../dist/src/system/format/descriptor.js";
import { fileWith, scratch, trackzero, trackzeroJson } from "../../support/cli.js";
import { seededBytes } from "../../support/disks.js";
import { runWith } from "../../support/linux-shell.js";
import { DISK_BYTES, restoreFrom, sfdisk, textBytes, tool, writeAt } from "../../support/real-disks.js";
import { CREDENTIALS, encryptedDrive } from "../../support/real-drive.js";

const [START, OLD_END, NEW_END] = [2048, DISK_BYTES / 512, 65536];
const OLD_SECTORS = OLD_END - START;
const FILES = ["track.sh", "partitions.sh", "mappings.sh", "state.sh", "contents.sh", "journal.sh", "growth.sh"];

async function enlargedDrive(t, options) {
  const drive = await encryptedDrive(t, "label: dos\n2048,,L\n", options);
  const { disk, folder } = drive;
  const withDrive = (work) => withUnlockedDisk(disk, CREDENTIALS, {}, async (unlocked) => work(unlocked));
  const [descriptor, key] = await withDrive((one) => [one.descriptor, Buffer.from(one.key.keyMaterial)]);
  const before = drive.backUp();
  truncateSync(disk, NEW_END * 512);
  const view = fileWith(folder, "view", drive.original);
  return {
    ...drive,
    before,
    view,
    record: () => withDrive(({ journal }) => journal.record),
    widen(start, end, mappedSectors) {
      const script = `DRIVE=$1 WORK=$2 VIEW=$3 MASTER_KEYS=${key.toString("hex")} TRACKZERO_TEST_ROOT=$2
        DESCRIPTOR=${encodeDescriptor(descriptor).toString("hex")}
        map_view() { false; }
        contents_end() { contents_sectors "$VIEW" "$1" && REPLY=$(($1 + REPLY)); }
        parse_saved_descriptor && load_journal && load_sector "$DRIVE" 0 && SECTOR_ZERO=$BYTES &&
          list_mbr_partitions /dev/null >"$WORK/table" && widen_scope ${start} ${end} ${mappedSectors} 2>&1`;
      return runWith(FILES, script, disk, folder, view);
    },
    /** As the running system would. */
    writeEncrypted(sector, plaintext) {
      const bytes = Buffer.from(plaintext);
      createXts("aes", key).encrypt(bytes, sector);
      writeAt(disk, sector, bytes);
    },
  };
}

async function grownDrive(t) {
  const drive = await enlargedDrive(t);
  sfdisk(drive.disk, ["-N", 1], ",+");
  t.regex(drive.widen(START, NEW_END, OLD_SECTORS), /20 MiB that .* has gained are encrypted from now on/);
  return drive;
}

test("the size of each kind of contents is what its own tool made", (t) => {
  const image = join(scratch(t), "image");
  const sectorsIn = () => Number(runWith(["contents.sh"], 'contents_sectors "$1" 0; echo "$REPLY"', image));
  for (const [program, ...args] of [
    ["mke2fs", "-t", "ext2", "-b", 1024, "-N", 1000],
    ["mke2fs", "-t", "ext4", "-b", 4096, "-O", "64bit"],
    ["mkfs.xfs"],
    ["mkfs.btrfs"],
    ["mkswap"],
  ]) {
    writeFileSync(image, "");
    truncateSync(image, 320 * 2 ** 20);
    t.is(sectorsIn(), 0);
    tool(program, [...args, image]);
    truncateSync(image, 2 ** 30);
    t.is(sectorsIn(), 320 * 2048, program);
  }
});

test("space that nothing uses becomes ciphertext, and the drive opens and decrypts", async (t) => {
  const drive = await grownDrive(t);
  const text = textBytes(4096, "new");
  drive.writeEncrypted(50_000, text);
  t.like(await drive.status(), { state: "encrypted", unprotectedBytes: 0, gainedOffset: DISK_BYTES, problems: [] });
  const read = ({ device }) => readBytes(device, (50_000 - START) * 512, 4096);
  t.deepEqual(await using(openScope(drive.disk, CREDENTIALS, { writable: true }), read), text);

  // The saved table has followed.
  const table = readFileSync(drive.disk).subarray(446, 512);
  writeAt(drive.disk, 0, Buffer.alloc(512));
  await trackzeroJson(t, ["system", "refresh-loader", drive.disk]);
  t.deepEqual(readFileSync(drive.disk).subarray(446, 512), table);

  await drive.run("decrypt");
  drive.expectFiles(...drive.partitions);
  t.deepEqual(readFileSync(drive.disk).subarray(50_000 * 512, 50_008 * 512), text);
});

test("space that a mapping shows or a file system claims stays plaintext, and is converted by extend", async (t) => {
  const drive = await enlargedDrive(t);
  const text = textBytes(4096, "plain");
  sfdisk(drive.disk, ["-N", 1], ",+");
  writeAt(drive.disk, 50_000, text);
  drive.widen(START, NEW_END, NEW_END - START);
  truncateSync(drive.view, NEW_END * 512);
  tool("mke2fs", ["-qF", "-E", `offset=${START * 512}`, drive.view, `${(NEW_END - START) / 2}k`]);
  drive.widen(START, NEW_END, OLD_SECTORS);
  t.like(await drive.record(), { scopeEnd: OLD_END, zoneStart: OLD_END });
  t.deepEqual(await drive.problemCodes(), ["partition-outgrew-scope"]);

  const read = ({ device }) => readBytes(device, (50_000 - START) * 512, 4096);
  const readPartition = () => using(openForAccess(drive.disk, CREDENTIALS, { system: true }, "partition"), read);
  t.deepEqual(await readPartition(), text);
  await drive.run("extend");
  t.deepEqual(await readPartition(), text);
  t.false(readFileSync(drive.disk).includes(text));
});

test("in mid-encryption only the end of the scope moves", async (t) => {
  const drive = await enlargedDrive(t, { stopAtPercent: 50 });
  const record = await drive.record();
  sfdisk(drive.disk, ["-N", 1], ",+");
  drive.widen(START, NEW_END, OLD_SECTORS);
  t.deepEqual(await drive.record(), { ...record, scopeEnd: NEW_END });
});

test("a new partition is taken in only if it is empty, and no other lies before it", async (t) => {
  const drive = await enlargedDrive(t);
  const [second, third] = [OLD_END, OLD_END + 8192];
  sfdisk(drive.disk, ["--append"], `${second},8192,L\n${third},8192,L\n`);
  writeAt(drive.disk, second + 2000, textBytes(512, "in use"));
  drive.widen(second, third, 0);
  drive.widen(third, third + 8192, 0);
  writeAt(drive.disk, second + 2000, Buffer.alloc(512));
  drive.widen(second, third, 8192);
  t.like(await drive.record(), { scopeEnd: OLD_END });
  drive.widen(second, third, 0);
  t.like(await drive.record(), { scopeEnd: third, zoneStart: third });
});

test("what an earlier use of the disk left in gained space is reported, and stops only a decryption", async (t) => {
  const drive = await grownDrive(t);
  writeAt(drive.disk, 40_000, textBytes(2 ** 22, "left over"));
  t.like(await drive.status(), { state: "encrypted", problems: [{ code: "plaintext-in-gained-space" }] });
  await drive.refused(drive.args("decrypt"), /space that the disk has gained/);
  await drive.run("decrypt", ["--leave-stray-sectors"]);
  drive.expectFiles(...drive.partitions);
});

test("a journal from before the growth is refused, and the true end is found between the zeros", async (t) => {
  const drive = await grownDrive(t);
  for (const mark of [OLD_END, NEW_END - 64]) drive.writeEncrypted(mark, Buffer.alloc(64 * 512));
  restoreFrom(drive.before, drive.disk, 1, START - 1);
  await drive.refused(drive.args("decrypt"), /should not be encrypted, and is/);

  // Random data at the end does not show whether it is encrypted, so nothing is guessed.
  drive.writeEncrypted(NEW_END - 64, seededBytes(64 * 512));
  drive.writeEncrypted(40_000, textBytes(2 ** 20, "new"));
  await drive.refused(drive.repair("journal"), /ends between sectors 42048 and 65536/);
  drive.writeEncrypted(NEW_END - 64, Buffer.alloc(64 * 512));
  t.like(await trackzeroJson(t, drive.repair("journal")), { encryptedBytes: (NEW_END - START) * 512, problems: [] });
  await drive.run("decrypt");
  drive.expectFiles(...drive.partitions);
});

test("while the disk has room, a write to one of the next partitions' names fails", (t) => {
  const root = scratch(t);
  const barredWith = (diskSectors, partitions) => {
    const script = `DEVICES=$1 STATE=$1 DISK=nvme0n1 DISK_SECTORS=${diskSectors}
      printf '${partitions}' >"$STATE/partitions"; bar_spare_names`;
    runWith(["udev.sh"], script, root);
    return readdirSync(root).filter((name) => name.startsWith("nvme"));
  };
  const names = (...numbers) => numbers.map((number) => `nvme0n1p${number}`);
  t.deepEqual(barredWith(90_000, "1 2048 30000\\n3 40000 8192\\n"), names(2, 4, 5, 6));
  t.throws(() => writeFileSync(join(root, "nvme0n1p2"), "data"), { code: "ENOENT" });
  t.deepEqual(barredWith(90_000, "1 2048 87000\\n"), []);
});

test("a rescue disk from before the growth is called old, and never another drive's", async (t) => {
  const drive = await grownDrive(t);
  const verify = ["rescue", "verify", drive.iso, "--disk", drive.disk, "--password-file", drive.passwordFile];
  t.regex((await trackzero([...verify, "--no-iso-check"])).stderr, /knows only the old size/);

  writeAt(drive.disk, 1, Buffer.alloc((START - 1) * 512));
  await drive.refused(drive.repair("loader", "--rescue-iso", drive.iso), /Use `trackzero system repair key-data`/);
});
