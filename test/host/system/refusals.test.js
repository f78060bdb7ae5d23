import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { crc32 } from "../../../dist/src/crypto/crc32.js";
import { requireTool } from "../../../dist/src/host/tools.js";
import { fileWith, scratch, trackzero, trackzeroJson } from "../../support/cli.js";
import { mbrDisk, partitionedDisk, seededBytes } from "../../support/disks.js";
import { systemFixture } from "../../support/system.js";

const MIB = 2 ** 20;
const tool = async (name, ...args) => (await execa(requireTool(name), args)).stdout;

function diskWith(offset, text, options) {
  const bytes = mbrDisk(options);
  bytes.write(text, offset, "latin1");
  return bytes;
}

async function attach(t, image, ...options) {
  const loop = await tool("losetup", "--find", "--show", ...options, image);
  t.teardown(() => tool("losetup", "--detach", loop));
  return loop;
}

const LAYOUTS = {
  "no partition table": [seededBytes(2 * MIB), /no partition table/],
  "an empty file": [Buffer.alloc(0), /no partition table/],
  "UEFI only": [(path) => partitionedDisk(path, 4 * MIB, "label: gpt\n2048,2048,U\n4096,,L\n"), /UEFI only/],
  "a 4Kn GPT": [
    diskWith(4096, "EFI PART", { partitions: [{ start: 1, sectors: 511, type: 0xee }] }),
    /4096-byte sectors/,
  ],
  "a 4Kn MBR": [diskWith(MIB, "XFSB\0", { partitions: [{ start: 256, sectors: 256 }] }), /4096-byte sectors/],
  "a partition in the first track": [mbrDisk({ firstSector: 32 }), /starts at sector 32/],
  "a partition beyond the end": [mbrDisk({ partitions: [{ start: 2048, sectors: 9999 }] }), /beyond the end/],
  "an occupied service area": [diskWith(2040 * 512, "licence"), /service area is occupied/],
  "a boot manager in a track with no gap": [
    mbrDisk({ firstSector: 63, bootManagerSectors: 50 }),
    /boot manager is embedded/,
  ],
  "a VeraCrypt drive": [diskWith(6, "VeraCrypt Boot Loader"), /already encrypted/],
  "a hibernated system": [diskWith(MIB + 4086, "S1SUSPEND\0"), /hibernated/],
};
for (const [name, [make, pattern]] of Object.entries(LAYOUTS)) {
  test(`refused: ${name}`, async (t) => {
    const { encryptArgs, refused, iso } = systemFixture(t, make);
    await refused(encryptArgs(), pattern);
    t.false(existsSync(iso));
  });
}

test("refused: Windows, LUKS and an unknown OS, unless the OS is left alone", async (t) => {
  for (const [bytes, pattern] of [
    [diskWith(MIB + 3, "NTFS    "), /Windows.*kernel driver/],
    [diskWith(MIB, "LUKS\xba\xbe"), /already encrypted, with LUKS/],
    [mbrDisk(), /no OS was found/],
  ]) {
    const { disk, args, iso, refused } = systemFixture(t, bytes);
    await refused(args("encrypt", "--rescue-iso", iso), pattern);
    t.like(await trackzeroJson(t, ["system", "check", disk, "--os", "none"]), { canEncrypt: true, scopeSize: MIB });
  }
});

test("check exits 4 with the cause and the way out", async (t) => {
  const { disk } = systemFixture(t, diskWith(2040 * 512, "licence"));
  const { canEncrypt, obstacles } = await trackzeroJson(t, ["system", "check", disk], 4);
  t.false(canEncrypt);
  t.regex(`${obstacles[0].reason} ${obstacles[0].remedy}`, /sectors 1344 to 2047.*seek=1344 count=704/);
});

test("refused: a disk that is encrypted already, and moving the boundary under a hibernated system", async (t) => {
  const { disk, encrypt, encryptArgs, args, refused } = systemFixture(t, {
    sizeBytes: 3 * MIB,
    partitions: [
      { start: 2048, sectors: 2048 },
      { start: 4096, sectors: 2048 },
    ],
  });
  await encrypt(["--pim", "1", "--stop-at", "25"], 5);
  await refused(encryptArgs("--yes"), /already encrypted/);
  const bytes = readFileSync(disk);
  bytes.write("S1SUSPEND\0", 2 * MIB + 4086);
  writeFileSync(disk, bytes);
  for (const verb of ["resume", "decrypt"]) await refused(args(verb), /hibernated/);
});

test("a forged journal, a wiped one and another drive's convert nothing", async (t) => {
  const [{ disk, encrypt, args, refused }, other] = [systemFixture(t), systemFixture(t)];
  await Promise.all([encrypt(["--pim", "1", "--stop-at", "50"], 5), other.encrypt()]);
  const sound = readFileSync(disk);
  const tampering = [
    (head) => head.fill(2, 6, 7).writeUInt32LE(crc32(head.subarray(0, 96)), 96),
    (head) => head.fill(0),
    (head, at) => readFileSync(other.disk).copy(head, 0, at),
  ];
  for (const tamper of tampering) {
    const bytes = Buffer.from(sound);
    for (const at of [1344 * 512, 1352 * 512]) tamper(bytes.subarray(at, at + 512), at);
    writeFileSync(disk, bytes);
    for (const verb of ["resume", "decrypt"]) await refused(args(verb), /no record that its key authenticates/);
  }
});

test("refused: an image that would keep plaintext behind", async (t) => {
  const raw = mbrDisk().fill("compressible", MIB);
  const makers = [
    [
      /internal snapshot/,
      (from, to) => [
        ["convert", "-O", "qcow2", from, to],
        ["snapshot", "-c", "before", to],
      ],
    ],
    [/backing file/, (from, to) => [["create", "-f", "qcow2", "-b", from, "-F", "raw", to]]],
    [/compressed clusters/, (from, to) => [["convert", "-c", "-O", "qcow2", from, to]]],
    [/compressed clusters/, (from, to) => [["convert", "-O", "vmdk", "-o", "subformat=streamOptimized", from, to]]],
  ];
  for (const [pattern, commands] of makers) {
    const { folder, disk, encryptArgs, refused } = systemFixture(t, () => {});
    for (const args of commands(fileWith(folder, "base.img", raw), disk)) await tool("qemu-img", ...args);
    await refused(encryptArgs(), pattern);
  }
});

test("refused: an image that QEMU or a loop device has", async (t) => {
  const { disk, encryptArgs, refused } = systemFixture(t);
  const holder = execa("qemu-io", ["-f", "raw", disk]);
  await once(holder.stdout, "data");
  await refused(encryptArgs(), /in use.*virtual machine/).finally(() => holder.stdin.end());
  await holder;
  await attach(t, disk);
  await refused(encryptArgs(), /in use.*\/dev\/loop/);
});

test("refused: a mounted device, and one with 4096-byte sectors", async (t) => {
  const fixture = systemFixture(t, Buffer.alloc(8 * MIB));
  await tool("mke2fs", "-q", "-t", "ext4", fixture.disk);
  fixture.disk = await attach(t, fixture.disk, "--read-only");
  const mountPoint = join(fixture.folder, "mnt");
  mkdirSync(mountPoint);
  await tool("mount", "-o", "ro", fixture.disk, mountPoint);
  await fixture.refused(fixture.encryptArgs(), /mounted/).finally(() => tool("umount", mountPoint));

  const large = systemFixture(t);
  large.disk = await attach(t, large.disk, "--sector-size", "4096");
  await large.refused(large.encryptArgs(), /4096-byte sectors/);
});

test("a sparse image is refused on a small file system, and pauses cleanly if that fills up later", async (t) => {
  const small = scratch(t);
  await tool("mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", small);
  t.teardown(() => tool("umount", small));
  const fixture = systemFixture(t);
  fixture.disk = fileWith(small, "sparse.img", mbrDisk());
  truncateSync(fixture.disk, 64 * MIB);
  t.regex((await fixture.encrypt([], 4)).error.message, /sparse and would grow by 62 MiB/);

  truncateSync(fixture.disk, 12 * MIB);
  const original = readFileSync(fixture.disk);
  await fixture.encrypt(["--pim", "1", "--stop-at", "0"], 5);
  const ballast = fileWith(small, "ballast", Buffer.alloc(6 * MIB, 1));
  t.like(await fixture.run("resume", [], 5), { pausedBy: "no-space", zoneInFlight: false, encryptedBytes: 7 * MIB });
  truncateSync(ballast, 0);
  await fixture.run("resume");
  await fixture.run("decrypt");
  t.true(readFileSync(fixture.disk).equals(original));
});

test("refused: passwords that cannot be typed at the prompt, and keyfiles", async (t) => {
  const { passwordFile, encryptArgs, refused } = systemFixture(t);
  await refused(encryptArgs("--keyfile", passwordFile), /no keyfiles/);
  for (const password of ["pässword of some length", "tab\tinside", "x".repeat(65), ""]) {
    writeFileSync(passwordFile, password);
    await refused(encryptArgs(), /cannot be typed at the pre-boot prompt/);
  }
});

test("a password with characters that move between layouts is warned of, and others are not", async (t) => {
  const [moving, steady] = [systemFixture(t), systemFixture(t)];
  writeFileSync(moving.passwordFile, "lazy #quiz with 4 zebras");
  t.regex((await trackzero(moving.encryptArgs("--format", "truecrypt"))).stderr, /keyboard layouts[\s\S]*weak today/);
  t.notRegex((await trackzero(steady.encryptArgs("--pim", "1"))).stderr, /Warning: The password|keyboard/);
});

test("a rescue disk never replaces the image, nor another file unasked", async (t) => {
  const { disk, iso, encryptArgs, args, refused } = systemFixture(t);
  await refused(encryptArgs("--yes", "--rescue-iso", disk), /would replace the disk itself/);
  await refused(encryptArgs("--rescue-iso", join(iso, "nowhere/x.iso")), /folder does not exist/);
  writeFileSync(iso, "another machine's");
  await refused(encryptArgs(), /exists already/);
  await refused(args("encrypt"), /--rescue-iso/, 2);
  await refused(["system", "encrypt", disk, "--rescue-iso", iso], /no terminal/, 2);
  await refused(encryptArgs("--stop-at", "101"), /0 to 100/, 2);
  t.is(readFileSync(iso, "utf8"), "another machine's");
});
