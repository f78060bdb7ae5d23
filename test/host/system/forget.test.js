// A disk that was reinstalled or formatted without the key.
import { readFileSync, writeFileSync } from "node:fs";
import test from "ava";
import { trackzeroJson } from "../../support/cli.js";
import { format, holdsFiles, sfdisk, TABLES, tool, writeAt } from "../../support/real-disks.js";
import { encryptedDrive } from "../../support/real-drive.js";

const NEW_BOOT_CODE = Buffer.alloc(440, "the new system's boot code ");
const COMPACT = "label: dos\n63,8192,L,*\n10240,8192,L\n";

const keyDataOf = (disk) => Buffer.from(readFileSync(disk).subarray(62 * 512, 63 * 512));
const reformat = ({ disk, partitions }) => partitions.map((one) => ({ ...one, files: format(disk, one, "new") }));

function expectNoTrace(t, disk, keyData) {
  const bytes = readFileSync(disk);
  const starts = Array.from({ length: 2048 }, (_, sector) => bytes.toString("latin1", sector * 512, sector * 512 + 4));
  t.false(bytes.includes(keyData));
  t.false(starts.includes("TZDD") || starts.includes("TZJR"));
}

for (const [name, table] of Object.entries({ ...TABLES, compact: COMPACT })) {
  test(`${name}: forget is refused until every partition is formatted, and then the disk can be encrypted again`, async (t) => {
    const drive = await encryptedDrive(t, table);
    const { disk, original, args, refused, encrypt } = drive;
    const [forget, keyData] = [["system", "forget", disk], keyDataOf(disk)];
    await refused(forget, /seems to hold encrypted data[\s\S]*system decrypt/);
    await refused(args("forget", "--leave-partition", `${drive.partitions[0].number}`), /holds encrypted data/);
    if (name === "logical") writeAt(disk, 10240, original.subarray(10240 * 512, 10241 * 512));
    const formatted = reformat(drive);
    await refused(args("decrypt"), /system forget/);
    await refused(drive.encryptArgs("--yes"), /earlier encryption[\s\S]*system forget/);
    t.like(await trackzeroJson(t, forget), { changed: true });
    expectNoTrace(t, disk, keyData);
    t.true(
      readFileSync(disk)
        .subarray(0, 63 * 512)
        .equals(original.subarray(0, 63 * 512)),
    );
    drive.expectFiles(...formatted);
    t.like(await drive.status(), { state: "plain", problems: [] });
    t.like(await trackzeroJson(t, forget), { changed: false });
    t.like(await encrypt(["--format", "truecrypt", "--yes"]), { state: "encrypted", problems: [] });
  });
}

test("after a reinstallation nothing replaces the new boot code, and forget leaves it", async (t) => {
  const drive = await encryptedDrive(t);
  const { disk, refused, status } = drive;
  const keyData = keyDataOf(disk);
  reformat(drive);
  const track = Buffer.concat([NEW_BOOT_CODE, readFileSync(disk).subarray(440, 512), Buffer.alloc(20 * 512, "core ")]);
  writeAt(disk, 0, track);
  t.like(await status(), { state: "altered" });
  for (const args of drive.trackWriters) await refused(args, /installed without the key[\s\S]*system forget/);
  await trackzeroJson(t, ["system", "forget", disk]);
  expectNoTrace(t, disk, keyData);
  t.true(
    readFileSync(disk)
      .subarray(0, 2 ** 20)
      .equals(Buffer.concat([track], 2 ** 20)),
  );
  t.like(await status(), { state: "plain", problems: [] });
});

test("beside a reinstalled system, the partition that is still encrypted can be decrypted", async (t) => {
  for (const way of [["--leave-partition", "1"], ["--leave-stray-sectors"]]) {
    const drive = await encryptedDrive(t);
    const { disk, partitions, run } = drive;
    const formatted = { ...partitions[0], files: format(disk, partitions[0], "new") };
    writeAt(disk, 0, NEW_BOOT_CODE);
    await run("decrypt", way);
    drive.expectFiles(partitions[1], ...(way[0] === "--leave-partition" ? [formatted] : []));
    t.true(readFileSync(disk).subarray(0, 440).equals(NEW_BOOT_CODE));
  }
});

test("new boot code on a drive with nothing encrypted stops the encryption, and survives decrypt", async (t) => {
  const { disk, args, refused, run } = await encryptedDrive(t, TABLES.primaries, { stopAtPercent: 0 });
  writeAt(disk, 0, NEW_BOOT_CODE);
  for (const command of [args("resume"), ["system", "refresh-loader", disk]])
    await refused(command, /replaced trackzero's boot code/);
  await run("decrypt");
  t.true(readFileSync(disk).subarray(0, 440).equals(NEW_BOOT_CODE));
});

test("forget harms neither a new GPT nor a partition that covers our sectors", async (t) => {
  const { disk, status } = await encryptedDrive(t);
  const keyData = keyDataOf(disk);
  sfdisk(disk, [], "label: gpt\nfirst-lba: 34\n1024,20480,L\n");
  const files = format(disk, { start: 1024, size: 20480 }, "new", "fat");
  writeAt(disk, 0, NEW_BOOT_CODE);
  // No copy of the loader is left, only the key data in sector 62.
  t.like(await status(), { state: "unknown" });
  await trackzeroJson(t, ["system", "forget", disk]);
  t.like(await status(), { state: "plain", foreign: false });
  expectNoTrace(t, disk, keyData);
  t.regex(tool("sgdisk", ["--verify", disk]).stdout, /No problems found/);
  t.true(holdsFiles(disk, 1024, files, "fat"));
});

test("a file system over the whole disk is not repaired away", async (t) => {
  const drive = await encryptedDrive(t);
  const { disk, refused } = drive;
  const serviceArea = Buffer.from(readFileSync(disk).subarray(1344 * 512, 2048 * 512));
  const files = format(disk, { start: 0, size: 24576 }, "new", "fat");
  writeAt(disk, 1344, serviceArea);
  const before = holdsFiles(disk, 0, files, "fat");
  t.deepEqual((await drive.problemCodes())[0], "reformatted");
  for (const args of drive.trackWriters) await refused(args, /whole disk has been formatted anew/);
  await trackzeroJson(t, ["system", "forget", disk]);
  t.is(holdsFiles(disk, 0, files, "fat"), before);
});

test("a deleted partition keeps its key, and a drive whose records were zeroed can still be forgotten", async (t) => {
  const drive = await encryptedDrive(t);
  const { disk, partitions, refused } = drive;
  format(disk, partitions[0], "new");
  tool("sfdisk", ["--no-reread", "--delete", disk, 2]);
  await refused(["system", "forget", disk], /started at sector 10240 has been deleted/);
  writeFileSync(disk, readFileSync(disk).fill(0, 1344 * 512, 2048 * 512));
  sfdisk(disk, ["--append"], "10240,8192\n");
  format(disk, partitions[1], "new");
  const keyData = keyDataOf(disk);
  await trackzeroJson(t, ["system", "forget", disk]);
  expectNoTrace(t, disk, keyData);
  t.like(await drive.status(), { state: "plain" });
});
