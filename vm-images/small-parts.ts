// Picks the small guest's kernel, modules, programs and libraries out of Debian's packages.
import { existsSync } from "node:fs";
import { cp, mkdir, readdir, readFile, rm, symlink } from "node:fs/promises";
import { join } from "node:path";
import { runTool } from "../src/host/run.js";
import type { Observer } from "../src/progress.js";
import { fetchDebs } from "./apt.js";
import { cached } from "./cache.js";
import { copyModules } from "./kernel-modules.js";

const words = (text: string): string[] => text.trim().split(/\s+/);

const PACKAGES = words("linux-image-amd64 busybox dmsetup cryptsetup-bin tcplay e2fsprogs libstdc++6 syslinux-common");
// The kernel package depends on these for an installation that never happens.
const NOT_NEEDED = words("kmod linux-base initramfs-tools");

const BOOT_MODULES = words(`
  ata_piix ahci virtio_pci virtio_blk virtio_scsi nvme xhci-pci usb-storage sd_mod ext4 crc32c_generic
  dm-crypt xts ecb aesni-intel serpent_generic twofish_generic camellia_generic`);
const LATER_MODULES = words(`
  dm-delay dm-zero loop fuse vfat exfat nls_cp437 nls_ascii nls_utf8 af_alg algif_skcipher algif_hash
  lrw cbc sha512_generic rmd160 wp512 blowfish_generic cast5_generic des_generic`);

const LIBRARY_FOLDERS = ["lib/x86_64-linux-gnu", "usr/lib/x86_64-linux-gnu"];
const FOLDERS = words("dev proc sys run tmp mnt root etc newroot bin sbin usr/bin usr/sbin lib64");

/** Each part is a folder of files that can be laid over another. */
const PARTS = {
  base: ["bin/busybox", "sbin/dmsetup"],
  tools: ["sbin/cryptsetup", "usr/sbin/tcplay", "sbin/e2fsck", "usr/lib/x86_64-linux-gnu/ossl-modules/legacy.so"],
  "node-libraries": [
    "usr/lib/x86_64-linux-gnu/libstdc++.so.6",
    ...words("libdl.so.2 libpthread.so.0 librt.so.1").map((name) => `lib/x86_64-linux-gnu/${name}`),
  ],
};

/** Copies a program and each library that it names, which covers those that it opens later too. */
async function copyWithLibraries(from: string, to: string, path: string): Promise<void> {
  if (existsSync(join(to, path))) return;
  await cp(join(from, path), join(to, path), { dereference: true });
  for (const [name] of (await readFile(join(to, path), "latin1")).matchAll(/(?<=\0)l[\w+-][\w.+-]*\.so[.\d]*(?=\0)/g)) {
    const library = LIBRARY_FOLDERS.map((folder) => join(folder, name)).find((file) => existsSync(join(from, file)));
    if (library !== undefined) await copyWithLibraries(from, to, library);
  }
}

async function pickParts(unpacked: string, folder: string): Promise<void> {
  for (const [part, programs] of Object.entries(PARTS)) {
    for (const program of programs) await copyWithLibraries(unpacked, join(folder, part), program);
  }
  for (const name of FOLDERS) await mkdir(join(folder, "base", name), { recursive: true });
  await symlink("/lib/x86_64-linux-gnu/ld-linux-x86-64.so.2", join(folder, "base/lib64/ld-linux-x86-64.so.2"));

  const [version = ""] = await readdir(join(unpacked, "lib/modules"));
  const modules = join("lib/modules", version);
  await copyModules(join(unpacked, modules), join(folder, "boot-modules", modules), BOOT_MODULES);
  await copyModules(join(unpacked, modules), join(folder, "all-modules", modules), [...BOOT_MODULES, ...LATER_MODULES]);
  await cp(join(unpacked, `boot/vmlinuz-${version}`), join(folder, "vmlinuz"));
  await cp(join(unpacked, "usr/lib/syslinux/mbr/mbr.bin"), join(folder, "mbr.bin"));
}

/**
 * The slow layer of the small guest, picked from Debian's packages: the folders of PARTS, boot-modules
 * and all-modules, and the files vmlinuz and mbr.bin.
 */
export function smallGuestParts(observer: Observer): Promise<string> {
  async function build(folder: string): Promise<void> {
    const stanza = (name: string): string =>
      `Package: ${name}\nStatus: install ok installed\nVersion: 999\nArchitecture: all\n\n`;
    const unpacked = join(folder, "unpacked");
    for (const deb of await fetchDebs(PACKAGES, { ...observer, installed: NOT_NEEDED.map(stanza).join("") })) {
      await runTool("dpkg-deb", ["--extract", deb, unpacked], { cancelSignal: observer.signal });
    }
    await pickParts(unpacked, folder);
    await rm(unpacked, { recursive: true });
  }
  return cached("small-parts", [PACKAGES, BOOT_MODULES, LATER_MODULES, FOLDERS, PARTS], build, observer);
}
