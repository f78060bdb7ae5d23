import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { execa } from "execa";
import { requireTool } from "../../../dist/src/host/tools.js";
import { fileWith, trackzero, trackzeroJson } from "../../support/cli.js";
import { gptDisk, mbrDisk, partitionedDisk, sha256Of } from "../../support/disks.js";
import { PASSWORD, systemFixture } from "../../support/system.js";

const MIB = 2 ** 20;
const TWO = [
  { start: 2048, sectors: 1001 },
  { start: 4099, sectors: 2001, active: true },
];

/** How many sectors of a range are the same in two images. */
function sameSectors(a, b, offset, size) {
  let same = 0;
  for (let at = offset; at < offset + size; at += 512) if (a.compare(b, at, at + 512, at, at + 512) === 0) same++;
  return same;
}

const CASES = {
  "a 1 MiB gap and the defaults": [{ sizeBytes: 20 * MIB }, [], [MIB, 19 * MIB, "gap"]],
  "an odd number of sectors": [{ sizeBytes: 9 * MIB + 7 * 512 }, ["--pim", "1"], [MIB, 8 * MIB + 7 * 512, "gap"]],
  "a size that is no whole sector": [{ sizeBytes: 2 * MIB + 333 }, ["--format", "truecrypt"], [MIB, MIB, "gap"]],
  "a scope of one sector": [{ sizeBytes: MIB + 512 }, ["--pim", "1"], [MIB, 512, "gap"]],
  "a first partition at sector 63": [{ firstSector: 63 }, ["--pim", "1"], [32256, 2 * MIB - 32256, "compact"]],
  "a small gap": [{ firstSector: 512, bootManagerSectors: 109 }, ["--pim", "1"], [MIB / 4, 1.75 * MIB, "gap"]],
  "the system partition alone": [
    { sizeBytes: 4 * MIB, partitions: TWO },
    ["--pim", "1", "--scope", "partition"],
    [4099 * 512, 2001 * 512, "gap"],
  ],
  "GPT and a cascade": [gptDisk, ["--pim", "1", "--cipher", "AES-Twofish-Serpent"], [MIB, 3 * MIB - 33 * 512, "gpt"]],
  "logical partitions": [
    (path) => partitionedDisk(path, 6 * MIB, "2048,2048,L,*\n4096,,E\n6144,2048,S\n"),
    ["--pim", "1"],
    [MIB, 5 * MIB, "gap"],
  ],
};
for (const [name, [make, flags, [scopeOffset, scopeSize, layout]]] of Object.entries(CASES)) {
  test(`encrypt then decrypt is byte-identical: ${name}`, async (t) => {
    const { disk, encrypt, run } = systemFixture(t, make);
    const original = readFileSync(disk);
    t.like(await encrypt(flags), {
      state: "encrypted",
      scopeOffset,
      scopeSize,
      encryptedBytes: scopeSize,
      loader: "ok",
      layout,
    });
    const encrypted = readFileSync(disk);
    t.is(sameSectors(original, encrypted, scopeOffset, scopeSize), 0);
    t.deepEqual(encrypted.subarray(440, 512), original.subarray(440, 512));
    t.true(encrypted.subarray(scopeOffset + scopeSize).equals(original.subarray(scopeOffset + scopeSize)));
    t.like(await run("decrypt"), { state: "plain", loader: "absent" });
    t.true(readFileSync(disk).equals(original));
  });
}

for (const [format, options] of [["qcow2"], ["vmdk"], ["vdi"], ["vhdx"], ["vpc", "subformat=fixed,force_size=on"]]) {
  test(`a ${format} image, whose name has a comma and a colon, round-trips and keeps no plaintext`, async (t) => {
    const raw = mbrDisk({ sizeBytes: 8 * MIB })
      .fill("PLAINTEXT MARKER", 2 * MIB, 3 * MIB)
      .fill(0, 4 * MIB);
    const fixture = systemFixture(t, raw);
    const source = fixture.disk;
    fixture.disk = join(fixture.folder, `a,b:c d.${format}`);
    await execa("qemu-img", ["convert", "-O", format, ...(options ? ["-o", options] : []), source, fixture.disk]);
    t.like(await fixture.encrypt(), { state: "encrypted", scopeSize: 7 * MIB });
    t.false(readFileSync(fixture.disk).includes("PLAINTEXT MARKER"));
    await fixture.run("decrypt");
    await execa("qemu-img", ["compare", "-f", "raw", "-F", format, source, fixture.disk]);
  });
}

test("a block device round-trips", async (t) => {
  const fixture = systemFixture(t, { sizeBytes: 12 * MIB + 512 });
  const [image, before] = [fixture.disk, sha256Of(fixture.disk)];
  fixture.disk = (await execa(requireTool("losetup"), ["--find", "--show", image])).stdout;
  t.teardown(() => execa(requireTool("losetup"), ["--detach", fixture.disk]));
  t.like(await fixture.encrypt(), { state: "encrypted", scopeSize: 11 * MIB + 512 });
  t.not(sha256Of(image), before);
  await fixture.run("decrypt");
  t.is(sha256Of(image), before);
});

test("a conversion pauses, turns round and resumes, and its scope exports as the plaintext throughout", async (t) => {
  const { folder, disk, passwordFile, encrypt, run, status } = systemFixture(t, { sizeBytes: 5 * MIB });
  const original = readFileSync(disk);
  t.like(await status(), { state: "plain", encryptedBytes: 0, loader: "absent" });
  t.like(await encrypt(["--pim", "1", "--stop-at", "25"], 5), {
    state: "encrypting",
    encryptedBytes: MIB,
    paused: true,
  });
  await trackzeroJson(t, [
    "volume",
    "export",
    disk,
    "--system",
    "--password-file",
    passwordFile,
    "-o",
    join(folder, "out"),
  ]);
  t.true(readFileSync(join(folder, "out")).equals(original.subarray(MIB)));
  t.like(await run("resume"), { state: "encrypted" });
  t.like(await run("decrypt", ["--stop-at", "25%"], 5), { state: "decrypting", encryptedBytes: 3 * MIB });
  t.like(await run("resume"), { state: "plain" });
  t.true(readFileSync(disk).equals(original));
});

test("a password change replaces both copies, and a changed partition table survives decryption", async (t) => {
  const { folder, disk, encrypt, args, refused } = systemFixture(t);
  const wanted = readFileSync(disk);
  await encrypt();
  const next = fileWith(folder, "next", "\ufeffanother password of some length\r\n");
  const change = await trackzero(args("passwd", "--new-password-file", next, "--new-pim", "2"));
  t.is(change.exitCode, 0);
  t.regex(change.stderr, /Older rescue disks/);
  const pimAlone = await trackzero(["system", "passwd", disk, "--password-file", next, "--new-pim", "3"]);
  t.regex(pimAlone.stdout, /The PIM is changed/);
  const bytes = readFileSync(disk).fill(0, 62 * 512, 63 * 512);
  bytes[450] = wanted[450] = 0x8e;
  writeFileSync(disk, bytes);
  await refused(args("decrypt"), /password is wrong/, 3);
  await trackzeroJson(t, ["system", "decrypt", disk, "--password-file", next]);
  t.true(readFileSync(disk).equals(wanted));
});

test("status tells a damaged loader, and refresh-loader mends it", async (t) => {
  const { disk, encrypt, status } = systemFixture(t);
  await encrypt();
  const sound = readFileSync(disk);
  for (const [from, to, loader] of [
    [5, 6, "backup-only"],
    [1, 62, "damaged"],
    [0, 62, "absent"],
  ]) {
    writeFileSync(disk, Buffer.from(sound).fill(0xcc, from * 512, to * 512));
    t.like(await status(), { state: "encrypted", loader });
  }
  t.like(await trackzeroJson(t, ["system", "refresh-loader", disk]), { loader: "ok" });
  t.deepEqual(readFileSync(disk).subarray(0, 57 * 512), sound.subarray(0, 57 * 512));
});

test("a grown partition stops a conversion until the key scope is extended", async (t) => {
  const { disk, encrypt, run, args, refused } = systemFixture(t);
  const wanted = Buffer.concat([readFileSync(disk), Buffer.alloc(MIB, "added later")]);
  await encrypt(["--pim", "1", "--stop-at", "50"], 5);
  const grown = Buffer.concat([readFileSync(disk), wanted.subarray(2 * MIB)]);
  for (const bytes of [grown, wanted]) bytes.writeUInt32LE(4096, 458);
  writeFileSync(disk, grown);
  await refused(args("resume"), /no longer agrees with the key scope[\s\S]*system extend/);
  t.like(await run("extend"), { state: "encrypted", scopeSize: 2 * MIB });
  t.false(readFileSync(disk).includes("added later"));
  await run("decrypt");
  t.true(readFileSync(disk).equals(wanted));
});

test("tcplay reads the TrueCrypt format's system header", async (t) => {
  const { disk, encrypt } = systemFixture(t);
  await encrypt(["--format", "truecrypt"]);
  const { stdout: loop } = await execa(requireTool("losetup"), ["--find", "--show", "--read-only", disk]);
  t.teardown(() => execa(requireTool("losetup"), ["--detach", loop]));
  const { stdout } = await execa(requireTool("tcplay"), ["-i", "--fde", "-d", loop], {
    input: `${PASSWORD}\n`,
    detached: true,
  });
  t.regex(stdout, /RIPEMD160[\s\S]*iterations:\s+1000[\s\S]*AES-256-XTS[\s\S]*Volume size:\s+2048 sectors/);
});
