// Disks of which a part came back from a backup, and clones that are not quite whole.
import { readFileSync, truncateSync, writeFileSync } from "node:fs";
import test from "ava";
import { createXts } from "../../../dist/src/crypto/modes/xts.js";
import { readBytes } from "../../../dist/src/disk/block-device.js";
import { memoryDevice } from "../../../dist/src/disk/layers/memory-device.js";
import * as library from "../../../dist/src/index.js";
import { convertDrive } from "../../../dist/src/system/actions/conversion.js";
import { findDescriptor, unlockDrive } from "../../../dist/src/system/drive/drive.js";
import { fileWith, trackzero, trackzeroJson } from "../../support/cli.js";
import { mbrDisk, seededBytes } from "../../support/disks.js";
import { restoreFrom, sfdisk, TABLES, textBytes, tool, writeAt } from "../../support/real-disks.js";
import { CREDENTIALS, encryptedDrive } from "../../support/real-drive.js";

const MIB = 2 ** 20;
const WRONG = /records are wrong about how much of it is encrypted[\s\S]*repair journal/;

test("records that say too little are refused, and repair journal finds the true end", async (t) => {
  const drive = await encryptedDrive(t, TABLES.primaries, { stopAtPercent: 20 });
  const { disk, args, refused, run } = drive;
  const backup = drive.backUp();
  const { encryptedBytes } = await library.resumeSystem(disk, CREDENTIALS, { stopAtPercent: 70 });
  restoreFrom(backup, disk, 0, 2048);
  for (const verb of ["resume", "decrypt", "extend"]) await refused(args(verb), WRONG);
  await t.throwsAsync(library.openScope(disk, CREDENTIALS, { writable: true }), { code: "unexpected-ciphertext" });
  t.like(await trackzeroJson(t, drive.repair("journal")), { encryptedBytes });
  await run("decrypt");
  drive.expectOriginal();
});

test("records that say too much are refused too, and status shows it", async (t) => {
  const drive = await encryptedDrive(t, "label: dos\n2048,,L\n");
  const { disk, args, refused, run, status } = drive;
  const backup = drive.backUp();
  const { encryptedBytes } = await library.decryptSystem(disk, CREDENTIALS, { stopAtPercent: 40 });
  restoreFrom(backup, disk, 0, 2048);
  t.like(await status(), { state: "altered" });
  await refused(args("decrypt"), WRONG);
  t.like(await trackzeroJson(t, drive.repair("journal")), { encryptedBytes, problems: [] });
  await run("decrypt");
  drive.expectOriginal();
});

test("records from before anything was encrypted do not let the key be erased", async (t) => {
  const drive = await encryptedDrive(t, TABLES.primaries, { stopAtPercent: 0 });
  const { disk, iso, args, refused } = drive;
  const backup = drive.backUp();
  await library.resumeSystem(disk, CREDENTIALS);
  // The start of the file system comes back too, so it looks plain.
  restoreFrom(backup, disk, 0, 4096);
  await refused(args("decrypt"), WRONG);
  await refused(drive.repair("original-loader", "--rescue-iso", iso), WRONG);
  await refused(["system", "repair", "original-loader", disk, "--rescue-iso", iso], /only the key can show/);
  await refused(["system", "forget", disk], /Partition 1 seems to hold encrypted data/);
  await refused(drive.repair("journal"), /has no one end/);
});

test("stale records are noticed on a drive of random data, and the user can name the end", async (t) => {
  const drive = await encryptedDrive(t, { sizeBytes: 5 * MIB }, { stopAtPercent: 30 });
  const { disk, args, refused, run } = drive;
  const backup = drive.backUp();
  const { encryptedBytes } = await library.resumeSystem(disk, CREDENTIALS, { stopAtPercent: 40 });
  restoreFrom(backup, disk, 0, 2048);
  await refused(args("decrypt"), WRONG);
  await refused(drive.repair("journal"), /where the data is random[\s\S]*--boundary/);
  await refused(drive.repair("journal", "--boundary", "2048"), /cannot end at sector 2048/);
  await trackzeroJson(t, drive.repair("journal", "--boundary", `${2048 + encryptedBytes / 512}`));
  await run("decrypt");
  drive.expectOriginal();
});

test("records that say too much are noticed where random data ends before the disk does", async (t) => {
  for (const hasInventory of [true, false]) {
    const bytes = mbrDisk({ sizeBytes: 6 * MIB, partitions: [{ start: 2048, sectors: 8192 }] }).fill(0, 5 * MIB);
    const drive = await encryptedDrive(t, bytes);
    if (!hasInventory) drive.dropInventory();
    const backup = drive.backUp();
    await library.decryptSystem(drive.disk, CREDENTIALS, { stopAtPercent: 25 });
    restoreFrom(backup, drive.disk, 0, 2048);
    await drive.refused(drive.args("decrypt"), /should be encrypted and is not[\s\S]*repair journal/);
  }
});

test("records from before an extension are doubted even if the new part is all random", async (t) => {
  const drive = await encryptedDrive(t);
  const { disk, args, refused, run } = drive;
  const [backup, added] = [drive.backUp(), seededBytes(2 * MIB)];
  writeFileSync(disk, added, { flag: "a" });
  sfdisk(disk, ["--append"], "24576,4096\n");
  await run("extend", ["--trust-partition", "3"]);
  restoreFrom(backup, disk, 1, 2047);
  await refused(args("decrypt"), /only random data beyond the key scope[\s\S]*--boundary 28672/);
  await trackzeroJson(t, drive.repair("journal", "--boundary", "28672"));
  await run("decrypt", ["--trust-partition", "3"]);
  t.true(
    readFileSync(disk)
      .subarray(12 * MIB)
      .equals(added),
  );
});

test("a partition that is left stays as it is, also where the zone of a killed conversion lies in it", async (t) => {
  const drive = await encryptedDrive(t, TABLES.primaries, { stopAtPercent: 50 });
  const { disk, original, run } = drive;
  const device = memoryDevice(readFileSync(disk));
  const unlocked = await unlockDrive(device, await findDescriptor(device), CREDENTIALS);
  let killed;
  async function write(bytes, offset) {
    await device.write(bytes, offset);
    if (offset >= MIB) killed ??= await readBytes(device, 0, device.sizeBytes);
  }
  await convertDrive({ ...unlocked, device: { ...device, write } }, { direction: "encrypt" });
  writeFileSync(disk, killed.fill(original.subarray(5 * MIB, 9 * MIB), 5 * MIB, 9 * MIB));
  t.like(await drive.status(), { zoneInFlight: true });
  await run("decrypt", ["--leave-partition", "2"]);
  drive.expectOriginal();
});

test("the key of an earlier encryption decrypts nothing, and the newest rescue disk replaces it", async (t) => {
  const drive = await encryptedDrive(t);
  const { disk, iso, args, refused, run, encrypt } = drive;
  const [earlier, earlierIso] = [drive.backUp(), fileWith(drive.folder, "earlier.iso", readFileSync(iso))];
  await run("decrypt");
  await encrypt(["--format", "truecrypt", "--yes"]);
  await refused(drive.repair("key-data", "--rescue-iso", earlierIso), /another drive/);
  restoreFrom(earlier, disk, 0, 2048);
  await refused(args("decrypt", "--trust-partition", "1", "--trust-partition", "2"), /decrypts none of its data/);
  await trackzeroJson(t, drive.repair("key-data", "--rescue-iso", iso));
  await run("decrypt");
  drive.expectOriginal();
});

test("encrypting a disk that has lost its key data warns, and keeps the rescue disk that it replaces", async (t) => {
  const { disk, iso, original, encryptArgs, status } = await encryptedDrive(t);
  const [rescue, { driveId }] = [readFileSync(iso), await status()];
  writeAt(disk, 0, original.subarray(0, MIB));
  t.regex((await trackzero(encryptArgs("--format", "truecrypt", "--yes"))).stderr, /it would be encrypted twice/);
  t.true(readFileSync(`${iso}.${driveId.slice(0, 8)}`).equals(rescue));
});

test("a GPT clone that has left out its BIOS boot partition is made whole too", async (t) => {
  const drive = await encryptedDrive(t, TABLES.gpt);
  const { disk, iso, run } = drive;
  writeFileSync(
    disk,
    readFileSync(disk)
      .fill(0, 0, 440)
      .fill(0, 34 * 512, 2 * MIB),
  );
  await trackzeroJson(t, drive.repair("key-data", "--rescue-iso", iso));
  await run("decrypt");
  drive.expectFiles(...drive.partitions);
});

test("the key stays if the result of a decryption is not plaintext, and turning round undoes the harm", async (t) => {
  const drive = await encryptedDrive(t);
  const bytes = readFileSync(drive.disk);
  const device = memoryDevice(bytes);
  const unlocked = await unlockDrive(device, await findDescriptor(device), CREDENTIALS);
  // As if it had been there unnoticed: plaintext that is then decrypted.
  const garbled = textBytes(MIB, "theirs");
  createXts("aes", unlocked.key.keyMaterial).decrypt(garbled, 20480);
  function onProgress({ done, total }) {
    if (done === total) bytes.set(garbled, 20480 * 512);
  }
  const message = /key stays on the disk.*garbled/;
  await t.throwsAsync(convertDrive(unlocked, { direction: "decrypt", onProgress }), { message });
  writeFileSync(drive.disk, bytes);
  await drive.refused(drive.args("decrypt"), /garbled[\s\S]*system encrypt/);
  await drive.run("encrypt");
  t.true(
    readFileSync(drive.disk)
      .subarray(10 * MIB, 11 * MIB)
      .equals(textBytes(MIB, "theirs")),
  );
});

for (const [name, table] of Object.entries(TABLES)) {
  test(`${name}: a short clone opens and decrypts if its partitions are whole, and is refused if not`, async (t) => {
    const drive = await encryptedDrive(t, table);
    const { disk, args, refused, run, status } = drive;
    const whole = readFileSync(disk);
    truncateSync(disk, 8 * MIB);
    await refused(args("decrypt"), /cut short/);
    await t.throwsAsync(library.openScope(disk, CREDENTIALS), { code: "cut-short" });
    writeFileSync(disk, whole.subarray(0, name === "gpt" ? 11 * MIB : 10.5 * MIB));
    if (name === "gpt") tool("sgdisk", ["--move-second-header", disk]);
    t.like(await status(), { state: "encrypted" });
    // Without the key, an extended partition that runs past the end may have lost a logical one.
    t.deepEqual(await drive.problemCodes(), name === "logical" ? ["cut-short"] : []);
    await (await library.openScope(disk, CREDENTIALS)).close();
    await run("decrypt");
    drive.expectFiles(...drive.partitions);
    if (name === "gpt") t.regex(tool("sgdisk", ["--verify", disk]).stdout, /No problems found/);
  });
}

test("a clone made partition by partition gets a hint, and its rescue disk makes it whole", async (t) => {
  const drive = await encryptedDrive(t);
  const { disk, iso, args, refused, run, status } = drive;
  writeFileSync(
    disk,
    readFileSync(disk)
      .fill(0, 0, 440)
      .fill(0, 512, MIB)
      .fill(0, 9 * MIB),
  );
  t.like(await status(), { state: "unknown" });
  t.regex((await trackzero(["system", "status", disk])).stdout, /partition by partition/);
  await refused(args("decrypt"), /partition by partition[\s\S]*repair key-data/);
  t.like(await trackzeroJson(t, drive.repair("key-data", "--rescue-iso", iso)), { state: "encrypted", problems: [] });
  await run("decrypt");
  drive.expectOriginal();
});

test("a paused decryption is turned round under the same key, and keeps its rescue disk", async (t) => {
  const drive = await encryptedDrive(t);
  const { disk, iso, args, encryptArgs, refused, run, status } = drive;
  const [encrypted, rescue, { driveId }] = [readFileSync(disk), readFileSync(iso), await status()];
  await run("decrypt", ["--stop-at", "60"], 5);
  await refused(encryptArgs("--cipher", "serpent"), /with the cipher aes/, 2);
  await refused(args("encrypt", "--rescue-iso", drive.backUp()), /exists already/);
  t.like(await trackzeroJson(t, encryptArgs("--stop-at", "70"), 5), { state: "encrypting", driveId });
  await run("resume");
  t.true(readFileSync(disk).subarray(MIB).equals(encrypted.subarray(MIB)));
  t.true(readFileSync(iso).equals(rescue));
});
