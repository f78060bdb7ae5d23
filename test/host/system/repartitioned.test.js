// What tools that know nothing of trackzero do to the partitions of an encrypted disk.
import { readFileSync, truncateSync } from "node:fs";
import test from "ava";
import { openScope } from "../../../dist/src/index.js";
import { trackzero, trackzeroJson } from "../../support/cli.js";
import { seededBytes } from "../../support/disks.js";
import { format, partitionsOf, sfdisk, TABLES, textBytes, tool, writeAt } from "../../support/real-disks.js";
import { CREDENTIALS, encryptedDrive } from "../../support/real-drive.js";

const MIB = 2 ** 20;
const sectorsOf = (disk, { start, size }) => readFileSync(disk).subarray(start * 512, (start + size) * 512);

test("after MBR has become GPT nothing writes, the data can be read, and converting back is the way on", async (t) => {
  const drive = await encryptedDrive(t);
  const { disk, refused, run, partitions } = drive;
  tool("sgdisk", ["--mbrtogpt", disk]);
  t.true((await drive.problemCodes()).includes("scheme-changed"));
  for (const args of drive.trackWriters) await refused(args, /had an MBR partition table.*has a GPT now/);
  await (await openScope(disk, CREDENTIALS)).close();
  tool("sgdisk", ["--gpttombr=1:2", disk]);
  await trackzeroJson(t, ["system", "refresh-loader", disk]);
  await run("decrypt");
  drive.expectFiles(...partitions);
});

test("after GPT has become MBR nothing writes either", async (t) => {
  const { disk, args, refused } = await encryptedDrive(t, TABLES.gpt);
  tool("sgdisk", ["--gpttombr=2:3", disk]);
  await refused(args("decrypt"), /had a GPT partition table/);
});

for (const [name, table, hasInventory] of [
  ["MBR", TABLES.primaries, true],
  ["GPT", TABLES.gpt, true],
  ["MBR with no inventory", TABLES.primaries, false],
  ["GPT with no inventory", TABLES.gpt, false],
]) {
  test(`${name}: random data in a new partition is not decrypted, and can be left`, async (t) => {
    const drive = await encryptedDrive(t, table);
    const { disk, args, refused, run, partitions } = drive;
    if (!hasInventory) drive.dropInventory();
    const added = { start: partitions[1].start + 4096, size: 4096 };
    sfdisk(disk, ["-N", partitions[1].number], ",4096\n");
    sfdisk(disk, ["--append"], `${added.start},${added.size}\n`);
    const volume = seededBytes(added.size * 512, "volume");
    writeAt(disk, added.start, volume);
    const number = `${partitions[1].number + 1}`;
    await refused(args("decrypt"), new RegExp(`Partition ${number} [^$]*--leave-partition ${number}`));
    await refused(args("decrypt", "--leave-partition", "9"), /no partition 9/, 2);
    await run("decrypt", ["--leave-partition", number, "--stop-at", "25"], 5);
    await run("resume", ["--leave-partition", number]);
    t.true(sectorsOf(disk, added).equals(volume));
    drive.expectFiles(partitions[0]);
  });
}

test("random data further inside a new partition is doubted too", async (t) => {
  const { disk, args, refused } = await encryptedDrive(t);
  sfdisk(disk, ["--append"], "18432,6144\n");
  writeAt(disk, 20480, seededBytes(MIB));
  await refused(args("decrypt"), /Partition 3 was added .* holds random data but no known file system/);
});

test("random data over a file system is doubted with the table unchanged, until the user vouches for it", async (t) => {
  const drive = await encryptedDrive(t);
  const { disk, args, refused, run, partitions } = drive;
  writeAt(disk, partitions[1].start, seededBytes(MIB));
  await refused(args("decrypt"), /Partition 2 no longer starts with data that makes sense/);
  await trackzeroJson(t, drive.repair("table", "--trust-partition", "2"));
  await run("decrypt");
  drive.expectFiles(partitions[0]);
});

test("a partition that the encrypted system made, and one that was shrunk or deleted, need no word", async (t) => {
  const drive = await encryptedDrive(t);
  const { disk, run, partitions } = drive;
  sfdisk(disk, ["--append"], "18432,2048\n");
  const scope = await openScope(disk, CREDENTIALS, { writable: true });
  await scope.device.write(textBytes(MIB, "inside"), (18432 - 2048) * 512).finally(scope.close);
  t.deepEqual(await drive.problemCodes(), ["partition-unverified"]);
  await trackzeroJson(t, drive.repair("table"));
  t.deepEqual(await drive.problemCodes(), []);
  tool("sfdisk", ["--no-reread", "--delete", disk, 2]);
  await run("decrypt");
  drive.expectFiles(...partitions);
  t.true(sectorsOf(disk, { start: 18432, size: 2048 }).equals(textBytes(MIB, "inside")));
});

test("a partition that was moved out of the key scope keeps its key, and decrypts once it is back", async (t) => {
  const drive = await encryptedDrive(t, TABLES.primaries, { partition: 2 });
  const { folder, disk, args, refused, run, partitions } = drive;
  truncateSync(disk, 16 * MIB);
  sfdisk(disk, ["--move-data=log", "-N", 2], "20480,\n", { cwd: folder });
  for (const more of [[], ["--leave-partition", "2"], ["--trust-partition", "2"]]) {
    await refused(args("decrypt", ...more), /Partition 2 was moved or copied from sector 10240 to sector 20480/);
  }
  await refused(["system", "forget", disk], /seems to hold encrypted data/);
  sfdisk(disk, ["--move-data=log", "-N", 2], "10240,\n", { cwd: folder });
  await run("decrypt");
  drive.expectFiles(...partitions);
});

test("a moved partition is noticed on a GPT drive with no record of its table", async (t) => {
  const drive = await encryptedDrive(t, TABLES.gpt.replace("12288,8192,L\n", ""));
  drive.dropInventory();
  sfdisk(drive.disk, ["--move-data=log", "-N", 2], "6144,\n", { cwd: drive.folder });
  await drive.refused(drive.args("decrypt"), /moved or copied from sector 4096 to sector 6144/);
});

test("a moved partition of random data is noticed too", async (t) => {
  const partitions = [{ start: 2048, sectors: 2048 }];
  const { folder, disk, args, refused } = await encryptedDrive(t, { sizeBytes: 4 * MIB, partitions });
  sfdisk(disk, ["--move-data=log", "-N", 1], "4096,\n", { cwd: folder });
  await refused(args("decrypt"), /seems to have been moved or copied from sector 2048/);
});

test("a reformatted partition shows in the status, and the rest decrypts around it", async (t) => {
  const drive = await encryptedDrive(t);
  const { disk, args, refused, run, status, partitions } = drive;
  const formatted = { ...partitions[1], files: format(disk, partitions[1], "new") };
  t.like(await status(), { state: "altered", encryptedBytes: 7 * MIB });
  t.notRegex((await trackzero(["system", "status", disk])).stdout, /100%/);
  await refused(args("decrypt"), /Partition 2 should be ciphertext, but holds unencrypted data \(ext\)/);
  await refused(["system", "forget", disk], /Partition 1 seems to hold encrypted data/);
  await run("decrypt", ["--leave-partition", "2"]);
  drive.expectFiles(partitions[0], formatted);
});

test("data with no signature stops a decryption, whether samples find it or only the conversion", async (t) => {
  for (const [lengthBytes, exitCode] of [
    [MIB, 4],
    [512, 1],
  ]) {
    const drive = await encryptedDrive(t);
    const stray = { start: 20011, size: lengthBytes / 512 };
    writeAt(drive.disk, stray.start, textBytes(lengthBytes, "stray"));
    t.regex((await drive.run("decrypt", [], exitCode)).error.message, /--leave-stray-sectors/);
    await drive.run("decrypt", ["--leave-stray-sectors"]);
    t.true(sectorsOf(drive.disk, stray).equals(textBytes(lengthBytes, "stray")));
    drive.expectFiles(...drive.partitions);
  }
});

test("the signature that sfdisk stamps on an encrypted extended boot record is mended", async (t) => {
  const drive = await encryptedDrive(t, TABLES.logical);
  drive.dropInventory();
  tool("sfdisk", ["--no-reread", "--part-type", drive.disk, 1, "83"]);
  t.deepEqual(await drive.problemCodes(), ["ebr-stamped"]);
  await drive.run("decrypt");
  drive.expectOriginal();
});

test("an extended boot record that was written anew is refused, and restored by repair table", async (t) => {
  const drive = await encryptedDrive(t, TABLES.logical);
  const { disk, args, refused, run } = drive;
  sfdisk(disk, ["--wipe", "never"], "label: dos\n2048,8192,L,*\n10240,12288,E\n");
  await refused(args("decrypt"), /lost partition 5 \(start 12288, size 8192 sectors\)[\s\S]*repair table/);
  await trackzeroJson(t, drive.repair("table"));
  await run("decrypt");
  t.like(partitionsOf(disk).at(-1), { number: 5, start: 12288, size: 8192 });
  drive.expectFiles(...drive.partitions);
});

test("a logical partition added with fdisk loses none of the others", async (t) => {
  const drive = await encryptedDrive(t, TABLES.logical);
  const { disk, args, refused, run } = drive;
  tool("fdisk", [disk], { input: "n\nl\n\n+512K\nw\n", reject: false });
  await refused(args("decrypt"), /lost partition 5/);
  await trackzeroJson(t, drive.repair("table"));
  await run("decrypt", ["--leave-stray-sectors"]);
  t.like(partitionsOf(disk).at(-1), { number: 5, start: 12288, size: 8192 });
  drive.expectFiles(...drive.partitions);
});

test("a partition that is still encrypted cannot be left by mistake", async (t) => {
  for (const make of [TABLES.primaries, {}]) {
    const { args, refused } = await encryptedDrive(t, make);
    await refused(args("decrypt", "--leave-partition", "1"), /Partition 1 holds encrypted data/);
  }
});

test("the places of partitions that have gone from the table are named before the last record of them goes", async (t) => {
  const deleted = await encryptedDrive(t, TABLES.logical);
  tool("sfdisk", ["--no-reread", "--delete", deleted.disk, 2]);
  t.regex((await trackzero(deleted.args("decrypt"))).stderr, /no longer has partition 5 \(start 12288, size 8192/);
  const wiped = await encryptedDrive(t, TABLES.gpt);
  tool("wipefs", ["--all", "--force", wiped.disk]);
  await wiped.refused(wiped.repair("table"), /missing or damaged\. It had .* 3 \(start 12288, size 8192 sectors\)/);
});

test("status counts what lies outside the key scope, and never calls that 100%", async (t) => {
  const drive = await encryptedDrive(t);
  const { disk, status, run } = drive;
  t.like(await status(), { unprotectedBytes: 0, problems: [] });
  truncateSync(disk, 20 * MIB);
  sfdisk(disk, ["-N", 2], ",+\n");
  t.like(await status(), { state: "encrypted", unprotectedBytes: 8 * MIB });
  t.deepEqual(await drive.problemCodes(), ["partition-outgrew-scope"]);
  const { stdout } = await trackzero(["system", "status", disk]);
  t.regex(stdout, /8 MiB of its partitions lie outside the key scope[\s\S]*system extend/);
  t.notRegex(stdout, /100%/);
  t.like(await run("extend"), { unprotectedBytes: 0, problems: [] });

  // The BIOS boot partition does not count.
  const alone = await encryptedDrive(t, TABLES.gpt, { partition: 2 });
  t.like(await alone.status(), { unprotectedBytes: 4 * MIB, problems: [] });
});

test("another system's new partition is not encrypted without a word", async (t) => {
  const { disk, args, refused, run } = await encryptedDrive(t, TABLES.primaries, { stopAtPercent: 20 });
  truncateSync(disk, 16 * MIB);
  sfdisk(disk, ["--append"], "20480,2048,7\n24576,2048,7\n");
  await refused(args("resume"), /Partition 3 is new, and seems to belong to Windows/);
  await run("resume", ["--trust-partition", "3"]);
  await refused(args("extend"), /Partition 4 is new/);
});
