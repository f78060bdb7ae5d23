// Images that hold only part of a disk.
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { openDisk } from "../../../dist/src/disk/image/image.js";
import { using } from "../../../dist/src/host/using.js";
import * as library from "../../../dist/src/index.js";
import { fileWith, scratch } from "../../support/cli.js";
import { mbrDisk } from "../../support/disks.js";
import { convertImage, editFile, filesIn, qemuImg } from "../../support/images.js";
import { PASSWORD } from "../../support/system.js";

const CREDENTIALS = { password: PASSWORD, pim: 1 };
const NO_VM = { os: "none", pretest: false, isoCheck: false };

function makeDifferencing(bytes) {
  for (const footer of [bytes.subarray(0, 512), bytes.subarray(-512)]) {
    footer.fill(0, 64, 68).writeUInt32BE(4, 60);
    footer.writeUInt32BE(~footer.reduce((sum, byte) => sum + byte, 0) >>> 0, 64);
  }
}

function flagVhdxParent(bytes) {
  const entry = bytes.indexOf(Buffer.from("3767a1ca36fa434d", "hex"));
  bytes[bytes.lastIndexOf("metadata", entry) + bytes.readUInt32LE(entry + 16) + 4] |= 2;
}

const edited = (kind, edit) => async (raw, path) => {
  await convertImage(raw, kind, path);
  editFile(path, edit);
};
const replacing = (old, text) => (bytes) => bytes.write(text, bytes.indexOf(old));
const orphan = (format, baseFormat) => async (raw, path) => {
  await convertImage(raw, baseFormat, `${path}.base`);
  await qemuImg("create", "-f", format, "-b", `${path}.base`, "-F", baseFormat, path);
  rmSync(`${path}.base`);
};
const differencingVhd = edited("vpc force_size=on", makeDifferencing);
const FLAT_VMDK = "vmdk subformat=monolithicFlat";

const UNREADABLE = {
  "a differencing VHD": [differencingVhd, /differencing/],
  "a differencing VHD whose header lies nowhere": [
    edited("vpc force_size=on", (bytes) => makeDifferencing(bytes.fill(0xff, 16, 24))),
    /differencing/,
  ],
  "a differencing VHDX": [edited("vhdx block_size=1M", flagVhdxParent), /differencing/],
  "a differencing VDI": [edited("vdi", (bytes) => bytes.writeUInt32LE(4, 76)), /differencing/],
  "an undo VDI": [edited("vdi", (bytes) => bytes.writeUInt32LE(3, 76)), /differencing/],
  "a VDI with extra data in its blocks": [edited("vdi", (bytes) => bytes.writeUInt32LE(512, 380)), /extra data/],
  "a VMDK with a parent's id alone": [edited("vmdk", replacing("parentCID=f", "parentCID=1")), /differencing/],
  "a VMDK descriptor with a hint that QEMU misses": [
    async (raw, path) => {
      await convertImage(raw, FLAT_VMDK, path);
      writeFileSync(path, readFileSync(path, "utf8").replace("createType", 'parentFileNameHint = "b.vmdk"\n$&'));
    },
    /differencing.*b\.vmdk/,
  ],
  "a VMDK descriptor with a read-only extent": [
    async (raw, path) => {
      await convertImage(raw, FLAT_VMDK, path);
      writeFileSync(path, readFileSync(path, "utf8").replace(/^RW(.*)$/m, "RDONLY$1\nRW$1"));
    },
    /read-only.*extent/,
  ],
  "a Parallels snapshot": [
    async (raw, path) => {
      await convertImage(raw, "parallels", path);
      const xml = `<Image><GUID>{b}</GUID><File>disk</File></Image><Shot><GUID>{b}</GUID><ParentGUID>{a}</ParentGUID></Shot>`;
      writeFileSync(join(path, "../DiskDescriptor.xml"), xml);
    },
    /differencing/,
  ],
  "a qcow2 without its base": [orphan("qcow2", "raw"), /backing file.*is missing/],
  "a qcow without its base": [orphan("qcow", "qcow2"), /backing file.*is missing/],
  "a QED without its base": [orphan("qed", "raw"), /backing file.*is missing/],
  "a VMDK without its parent": [orphan("vmdk", "vmdk"), /backing file.*is missing/],
  "a qcow2 that is its own base": [
    (_raw, path) => qemuImg("create", "-f", "qcow2", "-u", "-b", "disk", "-F", "qcow2", path, "2M"),
    /rests on it in turn/,
  ],
  "a qcow2 on a differencing VHD": [
    async (raw, path) => {
      await differencingVhd(raw, `${path}.vhd`);
      await qemuImg("create", "-f", "qcow2", "-b", "disk.vhd", "-F", "vpc", path);
    },
    /rests on .*disk\.vhd, which is a differencing/,
  ],
};

for (const [name, [make, message]] of Object.entries(UNREADABLE)) {
  test.serial(`${name} is refused by whatever opens it`, async (t) => {
    const folder = scratch(t);
    const path = join(folder, "disk");
    await make(fileWith(folder, "raw", mbrDisk()), path);
    const before = filesIn(folder);
    for (const attempt of [
      () => library.encryptSystem(path, CREDENTIALS, { ...NO_VM, rescueIso: join(folder, "iso") }),
      () => library.systemStatus(path),
      () => library.decryptSystem(path, CREDENTIALS),
      () => library.openScope(path, CREDENTIALS),
    ]) {
      await t.throwsAsync(attempt, { instanceOf: library.RefusedError, message });
    }
    t.like(await library.checkSystem(path, NO_VM), { canEncrypt: false });
    t.deepEqual(filesIn(folder), before);
  });
}

for (const format of ["qcow", "qed", "vmdk"]) {
  test.serial(`a ${format} image on a parent that is there is read, but not encrypted`, async (t) => {
    const folder = scratch(t);
    const [base, path, rescueIso] = ["base", "disk", "iso"].map((name) => join(folder, name));
    await convertImage(fileWith(folder, "raw", mbrDisk()), format, base);
    await qemuImg("create", "-f", format, "-b", "base", "-F", format, path);
    t.is(await using(openDisk(path), async (disk) => disk.sizeBytes), 2 ** 21);
    await t.throwsAsync(library.encryptSystem(path, CREDENTIALS, { ...NO_VM, rescueIso }), {
      message: /backing file, base, which would keep its plaintext/,
    });
    t.false(existsSync(rescueIso));
  });
}

test.serial("an overlay on an encrypted base gets a password of its own, and decrypts", async (t) => {
  const folder = scratch(t);
  const [base, path] = [fileWith(folder, "base", mbrDisk()), join(folder, "disk")];
  await library.encryptSystem(base, CREDENTIALS, { ...NO_VM, rescueIso: join(folder, "iso") });
  const encrypted = readFileSync(base);
  await qemuImg("create", "-f", "qcow2", "-b", base, "-F", "raw", path);
  const next = { password: `${PASSWORD} too`, pim: 1 };
  await library.changeSystemPassword(path, CREDENTIALS, next);
  t.like(await library.decryptSystem(path, next), { state: "plain" });
  t.true(readFileSync(base).equals(encrypted));
});
