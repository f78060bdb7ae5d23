// Systems that could not start from an encrypted drive, made from stock Debian's kernel and root file system.
import { mkdir, readFile, stat, truncate, writeFile } from "node:fs/promises";
import { join } from "node:path";
import test from "ava";
import { runTool } from "../../../dist/src/host/run.js";
import { debianGuest } from "../../../dist/vm-images/debian.js";
import { copyImage, createPartitioned, ext4Arguments, writeAt } from "../../../dist/vm-images/disk-image.js";
import { fileWith, scratch, trackzeroJson } from "../../support/cli.js";
import { sha256Of } from "../../support/disks.js";
import { onRoot } from "../../support/layouts.js";

const UUID = "7a000000-0000-4000-8000-000000000001";
const BOOT = { startSector: 2048, sectors: 262_144 };
const REST = { startSector: BOOT.startSector + BOOT.sectors, sectors: 65_536 };

async function expectRefusal(t, path, reason) {
  const before = sha256Of(path);
  const { obstacles } = await trackzeroJson(t, ["system", "check", path], 4);
  t.regex(obstacles.map((obstacle) => obstacle.reason).join("\n"), reason);
  t.is(sha256Of(path), before);
}

/** A disk whose first partition is Debian's /boot, and whose second starts with `contents`. */
async function bootPartitionAnd(t, contents) {
  const folder = scratch(t);
  const path = join(folder, "disk.img");
  await onRoot(await debianGuest(), [`rdump /boot ${folder}`]);
  await createPartitioned(path, REST.startSector + REST.sectors, `label: dos\n2048,${BOOT.sectors},83,*\n,,83\n`);
  await writeAt(path, 0, Buffer.alloc(440, 0x90));
  await runTool("mke2fs", ext4Arguments(path, BOOT, UUID, join(folder, "boot")));
  await writeAt(path, REST.startSector * 512, contents);
  return path;
}

/** What `format` leaves on a file the size of the second partition. */
async function formatted(t, format) {
  const path = fileWith(scratch(t), "partition", Buffer.alloc(REST.sectors * 512));
  await format(path);
  return readFile(path);
}

/** The superblock of md's format 1.2 for one half of a mirror. mdadm writes one only through the kernel's md driver. */
function mirrorMember() {
  const bytes = Buffer.alloc(8192);
  const block = bytes.subarray(4096);
  const words = { 0: 0xa92b4efc, 4: 1, 72: 1, 80: REST.sectors - 2048, 92: 2, 128: 2048, 144: 8 };
  for (const [offset, value] of Object.entries(words)) block.writeUInt32LE(value, Number(offset));
  block.fill(0x5a, 16, 32);
  let sum = 0;
  for (let at = 0; at < 256; at += 4) sum += block.readUInt32LE(at);
  block.writeUInt32LE((sum % 2 ** 32) + Math.floor(sum / 2 ** 32), 216);
  return bytes;
}

test.serial("a root file system on LUKS is refused", async (t) => {
  const flags = "luksFormat -q --type luks1 --pbkdf-force-iterations 1000 --key-file -".split(" ");
  const luks = await formatted(t, (path) => runTool("cryptsetup", [...flags, path], { input: "secret" }));
  await expectRefusal(t, await bootPartitionAnd(t, luks), /encrypted already|LUKS/);
});

test.serial("a root file system on software RAID is refused", async (t) => {
  await expectRefusal(t, await bootPartitionAnd(t, mirrorMember()), /software RAID/);
});

test.serial("a root file system on another disk is refused", async (t) => {
  await expectRefusal(t, await bootPartitionAnd(t, Buffer.alloc(0)), /not the whole of its root file system/);
});

test.serial("a second Linux system, and LILO, are refused", async (t) => {
  const folder = scratch(t);
  const path = await copyImage(await debianGuest(), join(folder, "disk.img"));
  const lilo = fileWith(folder, "lilo.conf", "boot=/dev/sda\n");
  await onRoot(path, ["rm /boot/grub/grub.cfg", "cd /etc", `write ${lilo} lilo.conf`], "-w");

  const second = { startSector: (await stat(path)).size / 512, sectors: REST.sectors };
  await truncate(path, (second.startSector + second.sectors) * 512);
  await runTool("sfdisk", ["--quiet", "--append", path], { input: `${second.startSector},,83\n` });
  const tree = join(folder, "second");
  for (const name of ["etc", "usr/bin"]) await mkdir(join(tree, name), { recursive: true });
  for (const name of ["fstab", "os-release"]) await writeFile(join(tree, "etc", name), "");
  await runTool("mke2fs", ext4Arguments(path, second, UUID, tree));
  await expectRefusal(t, path, /second Linux system.*LILO/s);
});
