import { createCipheriv, randomBytes } from "node:crypto";
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, truncateSync } from "node:fs";
import { gzipSync } from "node:zlib";
import test from "ava";
import { readBytes } from "../../../dist/src/disk/block-device.js";
import { createHiddenVolume, createVolume, largestHiddenSize, putFiles } from "../../../dist/src/volume/index.js";
import { fileWith, scratch } from "../../support/cli.js";
import {
  cheap,
  FIRST,
  fatComplaints,
  imageOf,
  infoOf,
  KIB,
  MIB,
  makeVolume,
  plaintextOf,
  probe,
  readAt,
  SECOND,
  tool,
  withVolume,
} from "../../support/volumes.js";

const [OUTER, HIDDEN] = [cheap("veracrypt"), cheap("veracrypt", SECOND)];
const isNoise = (bytes) => gzipSync(bytes).length >= bytes.length;

function tcryptDump(path, password, ...more) {
  return tool("cryptsetup", ["tcryptDump", "-h", "sha512", "-c", "aes", ...more, path], { input: `${password}\n` });
}

for (const [format, version, more] of [
  ["veracrypt", 5, ["--veracrypt-pim", "1"]],
  ["truecrypt", 5, []],
  ["truecrypt5", 3, []],
]) {
  test(`${format}: cryptsetup reads every header, and the file is noise with or without a hidden volume`, async (t) => {
    const path = await makeVolume(scratch(t), format);
    t.true(isNoise(readFileSync(path)));
    const { mtimeNs } = statSync(path, { bigint: true });
    const hidden = await createHiddenVolume(path, cheap(format, SECOND), probe(FIRST), { sizeBytes: 100 * KIB });
    t.like(statSync(path, { bigint: true }), { mtimeNs, size: BigInt(MIB), mode: 0o100600n });
    t.true(isNoise(readFileSync(path)));
    t.deepEqual(await infoOf(path, probe(SECOND)), hidden);
    for (const copy of version === 5 ? [[], ["--tcrypt-backup"]] : [[]]) {
      t.regex((await tcryptDump(path, FIRST, ...more, ...copy)).stdout, new RegExp(`Version:\\s+${version}`));
      t.regex((await tcryptDump(path, SECOND, "--tcrypt-hidden", ...more, ...copy)).stdout, /Cipher mode:\s+xts/);
    }
    for (const password of [FIRST, SECOND]) t.deepEqual(await fatComplaints(await imageOf(path, probe(password))), []);
  });
}

test("every KDF makes a volume that opens, with an empty password and a keyfile", async (t) => {
  const folder = scratch(t);
  const credentials = { password: "", keyfiles: [fileWith(folder, "key", "k")] };
  for (const hash of ["ripemd160", "whirlpool"]) {
    const path = await makeVolume(folder, "truecrypt", { name: hash, hash, credentials });
    t.is((await infoOf(path, { ...credentials, pim: 1 }, { hash })).prf, hash);
  }
  for (const hash of ["sha256", "blake2s", "streebog", "argon2id"]) {
    const path = await makeVolume(folder, "veracrypt", { name: hash, hash, cipher: "kuznyechik" });
    t.like(await infoOf(path, OUTER, { hash }), { prf: hash, cipher: "kuznyechik" });
  }
});

for (const [filesystem, checker, args, clusterOf] of [
  ["exfat", "fsck.exfat", ["-n"], (image) => 2 ** (image[108] + image[109])],
  ["ntfs", "ntfsresize", ["--info", "--force"], (image) => image.readUInt16LE(11) * image[13]],
  ["ext4", "e2fsck", ["-fn"], (image) => 1024 << image.readUInt32LE(1024 + 24)],
]) {
  test(`${filesystem} passes its own checker, with the cluster size asked for`, async (t) => {
    const path = await makeVolume(scratch(t), "veracrypt", { filesystem, sizeBytes: 8 * MIB, clusterBytes: 2 * KIB });
    const image = await imageOf(path, OUTER);
    await tool(checker, [...args, image]);
    t.is(clusterOf(readFileSync(image)), 2 * KIB);
  });
}

test("exFAT's root folder is empty to its end, although the volume was full of noise", async (t) => {
  const path = await makeVolume(scratch(t), "veracrypt", {
    filesystem: "exfat",
    sizeBytes: 4 * MIB,
    clusterBytes: 128 * KIB,
  });
  const image = await plaintextOf(path, OUTER);
  const root = image.readUInt32LE(88) * 512 + (image.readUInt32LE(96) - 2) * 128 * KIB;
  t.true(image.subarray(root + 512, root + 128 * KIB).every((byte) => byte === 0));
});

const FILL = {
  fat: (path, file) => withVolume(path, OUTER, { writable: true }, (volume) => putFiles(volume, [file])),
  async ntfs(path, file) {
    const image = await imageOf(path, OUTER);
    await tool("ntfscp", [image, file, "file"]);
    await withVolume(path, OUTER, { writable: true }, ({ device }) => device.write(readFileSync(image), 0));
  },
};
const READ_BACK = { fat: (image) => ["mtype", ["-i", image, "::file"]], ntfs: (image) => ["ntfscat", [image, "file"]] };

for (const filesystem of ["fat", "ntfs"]) {
  test(`the largest hidden volume, filled, leaves an outer ${filesystem} whole`, async (t) => {
    const folder = scratch(t);
    const path = await makeVolume(folder, "veracrypt", { filesystem, sizeBytes: 12 * MIB });
    const empty = await largestHiddenSize(path, OUTER);
    const contents = randomBytes(5 * MIB);
    await FILL[filesystem](path, fileWith(folder, "file", contents));
    const { sizeBytes } = await largestHiddenSize(path, OUTER);
    t.true(sizeBytes > MIB && sizeBytes < empty.sizeBytes);

    const before = readFileSync(path);
    await t.throwsAsync(createHiddenVolume(path, HIDDEN, OUTER, { sizeBytes: sizeBytes + 512 }), {
      name: "RefusedError",
    });
    await t.throwsAsync(createHiddenVolume(path, OUTER, OUTER), { message: /same as the outer/ });
    t.true(readFileSync(path).equals(before));

    const { dataOffset, dataSize } = await createHiddenVolume(path, HIDDEN, OUTER);
    t.is(dataSize, sizeBytes);
    await withVolume(path, HIDDEN, { writable: true }, ({ device }) => device.write(Buffer.alloc(dataSize), 0));
    t.true(
      readFileSync(path)
        .subarray(128 * KIB, dataOffset)
        .equals(before.subarray(128 * KIB, dataOffset)),
    );
    const { stdout } = await tool(...READ_BACK[filesystem](await imageOf(path, OUTER)), {
      encoding: "buffer",
      stripFinalNewline: false,
    });
    t.true(contents.equals(stdout));
  });
}

test("an outer volume whose free space is unknown takes no hidden one", async (t) => {
  const path = await makeVolume(scratch(t), "veracrypt", { filesystem: "ext4" });
  await t.throwsAsync(createHiddenVolume(path, HIDDEN, OUTER), {
    name: "RefusedError",
    message: /not FAT, exFAT or NTFS/,
  });
});

for (const format of ["truecrypt", "truecrypt5"]) {
  test(`${format}: put stays out of a protected hidden volume`, async (t) => {
    const folder = scratch(t);
    const path = await makeVolume(folder, format);
    await createHiddenVolume(path, { password: SECOND }, probe(FIRST), { sizeBytes: 500 * KIB });
    const before = await plaintextOf(path, probe(SECOND));
    await withVolume(path, probe(FIRST), { writable: true, protectHidden: probe(SECOND) }, async (volume) => {
      const { startBytes, endBytes } = volume.hiddenRange;
      t.is(endBytes - startBytes, 500 * KIB + (format === "truecrypt5" ? 512 : 0));
      await t.throwsAsync(putFiles(volume, [fileWith(folder, "large", randomBytes(600 * KIB))]), {
        message: /protected/,
      });
      await putFiles(volume, [fileWith(folder, "small", randomBytes(200 * KIB))]);
    });
    t.true((await plaintextOf(path, probe(SECOND))).equals(before));
  });
}

test("a creation that is stopped leaves nothing, and the file it was to replace", async (t) => {
  const folder = scratch(t);
  const [path, stop] = [fileWith(folder, "volume", "precious"), new AbortController()];
  await t.throwsAsync(createVolume(path, OUTER, { sizeBytes: MIB }), { name: "RefusedError" });
  const options = {
    sizeBytes: 16 * MIB,
    overwrite: true,
    signal: stop.signal,
    onProgress: () => stop.abort(new Error("stop")),
  };
  await t.throwsAsync(createVolume(path, OUTER, options), { message: "stop" });
  t.deepEqual([readdirSync(folder), readFileSync(path, "utf8")], [["volume"], "precious"]);
});

test("a dynamic volume of 1 PiB is sparse, and exact beyond 2^32 sectors", async (t) => {
  // Disk file systems stop far short of this size.
  const folder = mkdtempSync("/dev/shm/tz-test-");
  t.teardown(() => rmSync(folder, { recursive: true }));
  const warnings = [];
  const options = { sizeBytes: 2 ** 50, dynamic: true, filesystem: "none", onWarning: (text) => warnings.push(text) };
  const path = await makeVolume(folder, "veracrypt", options);
  t.regex(warnings.join(), /sparse/);
  t.true(statSync(path).blocks * 512 < 16 * MIB);
  const offsets = [0, 2 ** 41, 2 ** 50 - 256 * KIB - 512];
  const sector = randomBytes(512);
  await withVolume(path, OUTER, { writable: true }, async ({ info, device }) => {
    t.is(info.dataSize, 2 ** 50 - 256 * KIB);
    for (const offset of offsets) await device.write(sector, offset);
  });
  await withVolume(path, OUTER, { backupHeader: true }, async ({ device, mapping }) => {
    for (const offset of offsets) {
      t.deepEqual(await readBytes(device, offset, 512), sector);
      const unit = Buffer.alloc(16);
      unit.writeBigUInt64LE(BigInt(offset) / 512n + 256n);
      const byOpenssl = createCipheriv("aes-256-xts", mapping.keyMaterial.subarray(0, 64), unit).update(sector);
      t.deepEqual(readAt(path, 128 * KIB + offset, 512), byOpenssl);
    }
  });
  await t.throwsAsync(makeVolume(folder, "veracrypt", { ...options, sizeBytes: 2 ** 50 + 512 }), { message: /1 PiB/ });
});

async function loopDevice(t, ...args) {
  const file = fileWith(scratch(t), "disk", "");
  truncateSync(file, 4 * MIB);
  const { stdout: device } = await tool("losetup", ["--find", "--show", ...args, file]);
  t.teardown(() => tool("losetup", ["--detach", device]));
  return device;
}

test("tcplay reads the cascade that we make on a device, with a keyfile", async (t) => {
  const [device, key] = [await loopDevice(t), fileWith(scratch(t), "key", randomBytes(100))];
  const [credentials, options] = [
    { password: FIRST, keyfiles: [key] },
    { format: "truecrypt", cipher: "aes-twofish-serpent" },
  ];
  await t.throwsAsync(createVolume(device, credentials, options), { name: "RefusedError" });
  await t.throwsAsync(createVolume(device, credentials, { ...options, sizeBytes: MIB }), { message: /whole/ });
  await createVolume(device, credentials, { ...options, overwrite: true });
  const { stdout } = await tool("tcplay", ["-i", "-d", device, "-k", key], { input: `${FIRST}\n` });
  t.regex(stdout, /SERPENT-256-XTS,TWOFISH-256-XTS,AES-256-XTS/);
  t.regex(stdout, /Volume size:\s+7680 sectors/);
});

test("a device with 4096-byte sectors passes them on to the header and the file system", async (t) => {
  const device = await loopDevice(t, "--sector-size", "4096");
  await t.throwsAsync(createVolume(device, { password: FIRST }, { format: "truecrypt5", overwrite: true }), {
    message: /4096-byte/,
  });
  t.is((await createVolume(device, OUTER, { overwrite: true })).sectorSize, 4096);
  t.is((await plaintextOf(device, OUTER)).readUInt16LE(11), 4096);
});

test("a write-protected device is refused for writing, or opened for reading instead", async (t) => {
  const path = await makeVolume(scratch(t), "veracrypt");
  const { stdout: device } = await tool("losetup", ["--find", "--show", "--read-only", path]);
  t.teardown(() => tool("losetup", ["--detach", device]));
  await t.throwsAsync(infoOf(device, OUTER, { writable: true }), { name: "RefusedError" });
  t.true(await withVolume(device, OUTER, { writable: "if-possible" }, async ({ readOnly }) => readOnly));
});
