// Builds variants of the Debian guest: with LVM, as two kinds of cloud image, with extlinux, or with dracut.
import { mkdir, rm, truncate, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { packagePath } from "../../src/host/package.js";
import { runTool } from "../../src/host/run.js";
import type { Observer } from "../../src/progress.js";
import { withVm } from "../../src/qemu/vm.js";
import { MIB } from "../../src/sizes.js";
import { cached, digestOf } from "../cache.js";
import { debianGuest } from "../debian.js";
import { debianTarball, debsForDebian } from "../debian-tree.js";

/** Each has a recipe of its name in this folder, which says what it is like. */
const LAYOUTS = {
  lvm: { sizeMib: 960, packages: ["lvm2", "xfsprogs"] },
  cloud: { sizeMib: 3 * 1024 * 1024, packages: ["btrfs-progs"] },
  growing: { sizeMib: 768, packages: ["cloud-initramfs-growroot", "cloud-init", "python3"], keepsPython: true },
  extlinux: { sizeMib: 768, packages: ["extlinux"] },
  dracut: { sizeMib: 640, packages: ["dracut-core", "xfsprogs"] },
} as const;

export type LayoutGuest = keyof typeof LAYOUTS;

// Only xfs_scrub needs these, and they are larger than all the rest.
const LEFT_OUT = /^(lib)?(python|icu|sqlite)/;
const BUILD_DEADLINE_MS = 30 * 60_000;

/** The packages' files and the recipes, unpacked here because that is slow under emulation. */
async function packAdditions(folder: string, debs: readonly string[], keepsPython: boolean): Promise<string> {
  const tree = join(folder, "additions");
  await mkdir(tree);
  for (const deb of debs)
    if (keepsPython || !LEFT_OUT.test(basename(deb))) await runTool("dpkg-deb", ["--extract", deb, tree]);
  await runTool("cp", ["-R", "--", packagePath("vm-images/layouts"), join(tree, "recipes")]);
  await runTool("tar", ["--owner=0", "--group=0", "--exclude=./usr/share/doc", "-cf", `${tree}.tar`, "-C", tree, "."]);
  await rm(tree, { recursive: true });
  return `${tree}.tar`;
}

/**
 * A raw image of the stock Debian guest in another layout, made by that guest with its own tools.
 * It lives in the cache: boot it as a throwaway, or copy it.
 */
export async function layoutGuest(name: LayoutGuest, observer: Observer = {}): Promise<string> {
  const { sizeMib, packages } = LAYOUTS[name];
  async function build(folder: string): Promise<void> {
    const image = join(folder, "disk.img");
    await writeFile(image, "");
    await truncate(image, sizeMib * MIB);
    const additions = await packAdditions(
      folder,
      await debsForDebian(packages, observer),
      "keepsPython" in LAYOUTS[name],
    );
    const disks = [
      { path: await debianGuest(observer), throwaway: true },
      { path: image, bus: "virtio-blk", ignoreFlushes: true },
      { path: additions, bus: "virtio-blk", readOnly: true },
    ] as const;
    await withVm({ disks, memoryMib: 1024, timeoutMs: BUILD_DEADLINE_MS, ...observer }, async (vm) => {
      await vm.shell("tar --keep-directory-symlink -xf /dev/vdb -C / && mv /recipes /run && udevadm control --reload");
      await vm.shell(`sh /run/recipes/${name}.sh`);
    });
    await rm(additions);
  }
  const recipes = ["steps.sh", `${name}.sh`].map((file) => packagePath("vm-images/layouts", file));
  const key = [LAYOUTS[name], await debianTarball(observer), await digestOf(...recipes)];
  return join(await cached(`layout-${name}`, key, build, observer), "disk.img");
}
