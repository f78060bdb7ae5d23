// Builds an archive of a kernel package and a GRUB package, for testing updates in the Debian guest.
import { mkdir, rm } from "node:fs/promises";
import { basename, join } from "node:path";
import { runTool } from "../../src/host/run.js";
import type { Observer } from "../../src/progress.js";
import { cached } from "../cache.js";
import { debsForDebian } from "../debian-tree.js";

const WANTED = { "kernel.deb": /^linux-image-\d/, "grub-pc.deb": /^grub-pc_/ };

/**
 * A tar archive, to attach as a disk, of two packages for the Debian guest: kernel.deb, Debian's cloud kernel, and
 * grub-pc.deb. They are repacked without compression, which is slow to undo under emulation.
 */
export async function updatePackages(observer: Observer = {}): Promise<string> {
  const debs = await debsForDebian(["linux-image-cloud-amd64", "grub-pc"], observer);
  async function build(folder: string): Promise<void> {
    const [tree, packages] = [join(folder, "tree"), join(folder, "packages")];
    await mkdir(packages);
    for (const [name, pattern] of Object.entries(WANTED)) {
      await runTool("dpkg-deb", ["--raw-extract", ...debs.filter((deb) => pattern.test(basename(deb))), tree]);
      await runTool("dpkg-deb", ["--root-owner-group", "-Znone", "--build", tree, join(packages, name)]);
      await rm(tree, { recursive: true });
    }
    await runTool("tar", ["-cf", join(folder, "packages.tar"), "-C", packages, "."]);
    await rm(packages, { recursive: true });
  }
  return join(await cached("update-packages", debs, build, observer), "packages.tar");
}
